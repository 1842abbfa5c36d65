#include "kernels/geometry.hpp"

#include <algorithm>

namespace phidecon {
namespace {

// With the centre, even if no light is there: a block's window holds its outputs only if the kernel holds that.
Box nonzero_part(const Image<double>& psf) {
  Offset first = {psf.shape().depth / 2, psf.shape().height / 2, psf.shape().width / 2};
  Offset last = first;
  for_each_pixel(psf.shape(), [&](Index z, Index y, Index x) {
    if (psf(z, y, x) == 0) return;
    first = {std::min(first[0], z), std::min(first[1], y), std::min(first[2], x)};
    last = {std::max(last[0], z), std::max(last[1], y), std::max(last[2], x)};
  });
  return {first, {last[0] - first[0] + 1, last[1] - first[1] + 1, last[2] - first[2] + 1}};
}

}  // namespace

Blocks::Blocks(const Box& whole, const Shape& step) : whole_(whole), step_(step) {
  for (std::size_t axis = 0; axis < kAxes; ++axis) counts_[axis] = divide_up(whole.shape[axis], step[axis]);
}

Box Blocks::operator[](Index index) const {
  Box block;
  for (std::size_t axis = kAxes; axis-- > 0;) {
    const Index start = index % counts_[axis] * step_[axis];
    index /= counts_[axis];
    block.origin[axis] = whole_.origin[axis] + start;
    block.shape[axis] = std::min(step_[axis], whole_.shape[axis] - start);
  }
  return block;
}

Geometry::Geometry(const Shape& frame, const Image<double>& psf, Boundary boundary)
    : domain_{.shape = frame}, frame_{.shape = frame}, is_periodic_(boundary == Boundary::kPeriodic) {
  const Box support = nonzero_part(psf);
  Shape size = support.shape;
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    const Index length = psf.shape()[axis];
    centre_[axis] = length / 2 - support.origin[axis];
    if (is_periodic_) {
      size[axis] = std::min(size[axis], frame[axis]);
      centre_[axis] %= frame[axis];
    } else {
      domain_.shape[axis] += length - 1;
      frame_.origin[axis] = length - 1 - length / 2;
    }
  }
  kernel_ = Image<double>(size);
  for_each_pixel(support.shape, [&](Index z, Index y, Index x) {
    kernel_(z % size.depth, y % size.height, x % size.width) +=
        psf(support.origin[0] + z, support.origin[1] + y, support.origin[2] + x);
  });
}

Correlation Geometry::correlation(Direction direction) const {
  if (direction == Direction::kAdjoint) return {kernel_, centre_, frame_, domain_};
  Correlation forward = {kernel_, {}, domain_, frame_};
  std::ranges::reverse(forward.taps);
  for (std::size_t axis = 0; axis < kAxes; ++axis) forward.lead[axis] = kernel_.shape()[axis] - 1 - centre_[axis];
  return forward;
}

}  // namespace phidecon
