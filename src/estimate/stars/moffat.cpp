#include "src/estimate/stars/moffat.hpp"

#include <cmath>
#include <numbers>

#include "src/numeric/matrix.hpp"

namespace phidecon {

Image<double> Moffat::sample(const Box& box) const {
  const double determinant = spread.determinant();
  const double peak = flux * (1 - tail) / (std::numbers::pi * std::sqrt(determinant));
  const double factor = tail / determinant;
  const auto width = static_cast<int>(box.shape.width);
  Eigen::ArrayXf bases(box.shape.count());
  for (Index row = 0; row < box.shape.height; ++row) {
    const double dy = static_cast<double>(box.origin[1] + row) - y;
    const double first = static_cast<double>(box.origin[2]) - x;
    for (int column = 0; column < width; ++column) {
      const double dx = first + column;
      bases[row * width + column] =
          static_cast<float>(1 + factor * (spread.xx * dy * dy - 2 * spread.xy * dy * dx + spread.yy * dx * dx));
    }
  }
  bases = (bases.log() * static_cast<float>(-1 / tail)).exp();  // a power, on vectors
  Image<double> light(box.shape);
  array_of(light) = peak * bases.cast<double>();
  return light;
}

double Moffat::width() const { return 2 * std::sqrt(spread.size() * (std::exp2(tail) - 1) / tail); }

}  // namespace phidecon
