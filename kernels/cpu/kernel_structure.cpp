#include "kernels/cpu/kernel_structure.hpp"

#include <algorithm>
#include <cmath>
#include <span>

#include "kernels/cpu/row_kernels.hpp"
#include "kernels/geometry.hpp"

namespace phidecon {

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

bool has_symmetric_planes(const Geometry& geometry) {
  const Image<double>& kernel = geometry.kernel();
  const auto [depth, height, width] = kernel.shape();
  if (2 * geometry.centre()[1] != height - 1 || 2 * geometry.centre()[2] != width - 1) return false;
  for (Index z = 0; z < depth; ++z) {
    const std::span plane(&kernel(z, 0, 0), static_cast<std::size_t>(height * width));
    if (!std::equal(plane.begin(), plane.end(), plane.rbegin(),
                    [](double a, double b) { return std::abs(a - b) <= 1e-13 * a; }))
      return false;
  }
  return true;
}

}  // namespace phidecon
