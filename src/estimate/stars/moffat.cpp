#include "src/estimate/stars/moffat.hpp"

#include <cmath>
#include <numbers>

#include "kernels/geometry.hpp"

namespace phidecon {

Image<double> Moffat::sample(const Box& box) const {
  const double determinant = spread.determinant();
  const double peak = flux * (1 - tail) / (std::numbers::pi * std::sqrt(determinant));
  const double factor = tail / determinant;
  const double power = -1 / tail;
  Image<double> light(box.shape);
  for_each_pixel(box.shape, [&](Index, Index row, Index column) {
    const double dy = static_cast<double>(box.origin[1] + row) - y;
    const double dx = static_cast<double>(box.origin[2] + column) - x;
    const double base = 1 + factor * (spread.xx * dy * dy - 2 * spread.xy * dy * dx + spread.yy * dx * dx);
    light(0, row, column) = peak * std::pow(static_cast<float>(base), static_cast<float>(power));
  });
  return light;
}

double Moffat::width() const { return 2 * std::sqrt(spread.size() * (std::exp2(tail) - 1) / tail); }

}  // namespace phidecon
