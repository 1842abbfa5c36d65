#include "kernels/cpu/kernel_structure.hpp"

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

}  // namespace phidecon
