#include "kernels/geometry.hpp"

#include <algorithm>
#include <cmath>
#include <phidecon/error.hpp>
#include <span>

namespace phidecon {
namespace {

// With the centre, even if no light is there: a block's window holds its outputs only if the kernel holds that.
Box nonzero_part(const Image<double>& psf) {
  Offset first = {psf.shape().depth / 2, psf.shape().height / 2, psf.shape().width / 2};
  Offset last = first;
  for_each_pixel({psf.shape().depth, psf.shape().height, 1}, [&](Index z, Index y, Index) {
    Index left = 0;
    Index right = psf.shape().width - 1;
    while (left <= right && psf(z, y, left) == 0) ++left;
    if (left > right) return;
    while (psf(z, y, right) == 0) --right;
    first = {std::min(first[0], z), std::min(first[1], y), std::min(first[2], left)};
    last = {std::max(last[0], z), std::max(last[1], y), std::max(last[2], right)};
  });
  return {first, {last[0] - first[0] + 1, last[1] - first[1] + 1, last[2] - first[2] + 1}};
}

// The margins of the domain, and how many taps on each side of the middle link it to the frame. Those ahead of the
// middle bring light from before the frame, and those behind it from after.
struct Reach {
  Index before, after, ahead, behind;
};

Reach reach_along(Index frame, Index taps, Index margin) {
  const Index middle = taps / 2;
  const Index before = std::min(taps - 1 - middle, margin);
  const Index after = std::min(middle, margin);
  return {before, after, std::min(taps - 1 - middle, before + frame - 1), std::min(middle, after + frame - 1)};
}

Index next_fast_size(Index least, Index multiple) {
  for (Index size = round_up(least, multiple);; size += multiple) {
    Index rest = size;
    for (const Index factor : {2, 3, 5, 7}) {
      while (rest % factor == 0) rest /= factor;
    }
    if (rest == 1) return size;
  }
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

Extents::Extents(const Shape& frame_shape, const Shape& psf, const Edges& edges)
    : domain{.shape = frame_shape}, frame{.shape = frame_shape}, period(frame_shape) {
  for (std::size_t axis = 0; axis < kAxes && edges.boundary != Boundary::kPeriodic; ++axis) {
    const auto [before, after, ahead, behind] = reach_along(frame_shape[axis], psf[axis], edges.margin[axis]);
    domain.shape[axis] += before + after;
    frame.origin[axis] = before;
    period[axis] += std::max(before + behind, after + ahead);
  }
}

Geometry::Geometry(const Shape& frame, const Image<double>& psf, const Edges& edges)
    : extents_(frame, psf.shape(), edges), edges_(edges), psf_shape_(psf.shape()) {
  Box support = nonzero_part(psf);
  Shape size = support.shape;
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    const Index middle = psf.shape()[axis] / 2;
    if (is_periodic()) {
      size[axis] = std::min(size[axis], frame[axis]);
      centre_[axis] = (middle - support.origin[axis]) % frame[axis];
      continue;
    }
    const auto [before, after, ahead, behind] = reach_along(frame[axis], psf.shape()[axis], edges.margin[axis]);
    const Index end = std::min(support.origin[axis] + support.shape[axis], middle + ahead + 1);
    support.origin[axis] = std::max(support.origin[axis], middle - behind);
    size[axis] = support.shape[axis] = end - support.origin[axis];
    centre_[axis] = middle - support.origin[axis];
  }
  Image<double> kernel(size);
  for_each_pixel({support.shape.depth, support.shape.height, 1}, [&](Index z, Index y, Index) {
    const double* taps = &psf(support.origin[0] + z, support.origin[1] + y, support.origin[2]);
    double* sums = &kernel(z % size.depth, y % size.height, 0);
    for (Index x = 0; x < support.shape.width; x += size.width)
      std::transform(taps + x, taps + std::min(x + size.width, support.shape.width), sums, sums, std::plus<>());
  });
  kernel_ = std::make_shared<Image<double>>(std::move(kernel));
}

Geometry Geometry::with_psf(const Image<double>& psf) const {
  Geometry other(frame().shape, psf, edges_);
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    if (psf.shape()[axis] != psf_shape_[axis] || other.kernel_->shape()[axis] > kernel_->shape()[axis])
      throw InputError("a PSF can be replaced only by one of its shape, whose light reaches no further");
  }
  return other;
}

bool Geometry::has_symmetric_planes() const {
  const auto [depth, height, width] = kernel_->shape();
  if (2 * centre_[1] != height - 1 || 2 * centre_[2] != width - 1) return false;
  for (Index z = 0; z < depth; ++z) {
    const std::span plane(&(*kernel_)(z, 0, 0), static_cast<std::size_t>(height * width));
    if (!std::equal(plane.begin(), plane.end(), plane.rbegin(),
                    [](double a, double b) { return std::abs(a - b) <= 1e-13 * a; }))
      return false;
  }
  return true;
}

Correlation Geometry::correlation(Direction direction) const {
  if (direction == Direction::kAdjoint) return {*kernel_, centre_, frame(), domain()};
  Correlation forward = {*kernel_, {}, domain(), frame()};
  std::ranges::reverse(forward.taps);
  for (std::size_t axis = 0; axis < kAxes; ++axis) forward.lead[axis] = kernel_->shape()[axis] - 1 - centre_[axis];
  return forward;
}

Shape transform_shape(const Geometry& geometry) {
  const Shape& period = geometry.period();
  if (geometry.is_periodic()) return period;
  return {next_fast_size(period.depth, 1), next_fast_size(period.height, 1), next_fast_size(period.width, 8)};
}

}  // namespace phidecon
