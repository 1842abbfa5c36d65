#include "kernels/cpu/kernel_structure.hpp"

#include <cmath>
#include <numeric>

#include "kernels/cpu/row_kernels.hpp"
#include "kernels/geometry.hpp"

namespace phidecon {

std::optional<std::vector<Image<double>>> separate(const Image<double>& kernel, double tolerance) {
  const Shape& shape = kernel.shape();
  // Its marginals are the only candidates.
  Image<double> along_z({shape.depth, 1, 1});
  Image<double> along_y({1, shape.height, 1});
  Image<double> along_x({1, 1, shape.width});
  for_each_pixel(shape, [&](Index z, Index y, Index x) {
    along_z(z, 0, 0) += kernel(z, y, x);
    along_y(0, y, 0) += kernel(z, y, x);
    along_x(0, 0, x) += kernel(z, y, x);
  });
  // The sum is 1, unless a narrow margin has cut the kernel. Then a factor of several taps, which is run, holds it.
  if (const double total = std::accumulate(along_z.begin(), along_z.end(), 0.0); total < 1 - 1e-9) {
    for (Image<double>* factor : {&along_z, &along_y, &along_x}) {
      for (double& tap : *factor) tap /= total;
    }
    Image<double>& holder = shape.depth > 1 ? along_z : (shape.height > 1 ? along_y : along_x);
    for (double& tap : holder) tap *= total;
  }
  double error = 0;
  for_each_pixel(shape, [&](Index z, Index y, Index x) {
    error += std::abs(kernel(z, y, x) - along_z(z, 0, 0) * along_y(0, y, 0) * along_x(0, 0, x));
  });
  if (error > tolerance) return std::nullopt;
  return std::vector{along_z, along_y, along_x};
}

void for_each_column(const Image<double>& kernel, const std::function<void(const TapColumn&)>& visit) {
  const Shape& shape = kernel.shape();
  for_each_pixel({shape.depth, 1, shape.width}, [&](Index z, Index, Index x) {
    for (Index top = 0; top < shape.height; ++top) {
      Index end = top;
      while (end < shape.height && kernel(z, end, x) != 0) ++end;
      for (Index parts = divide_up(end - top, kTallestColumn); parts > 0; --parts) {
        const Index height = (end - top) / parts;
        visit({{z, top, x}, height});
        top += height;
      }
    }
  });
}

}  // namespace phidecon
