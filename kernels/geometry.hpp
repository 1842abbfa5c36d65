// Where x and y live, and the blur between them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <memory>
#include <phidecon/image.hpp>
#include <phidecon/options.hpp>

namespace phidecon {

inline constexpr std::size_t kAxes = 3;

constexpr Index divide_up(Index value, Index divisor) { return (value + divisor - 1) / divisor; }
constexpr Index round_up(Index value, Index multiple) { return divide_up(value, multiple) * multiple; }

// A 64-bit division costs as much as copying a short row, so values within one period of the range are spared it.
constexpr Index wrap(Index value, Index period) {
  if (value < -period || value >= 2 * period) value %= period;
  return value < 0 ? value + period : (value < period ? value : value - period);
}

// Calls visit(z, y, x) for every pixel, x fastest.
template <class Visit>
void for_each_pixel(const Shape& shape, Visit visit) {
  for (Index z = 0; z < shape.depth; ++z) {
    for (Index y = 0; y < shape.height; ++y) {
      for (Index x = 0; x < shape.width; ++x) visit(z, y, x);
    }
  }
}

// Of the pixel that comes i-th in that order.
inline Offset position_of(Index i, const Shape& shape) {
  return {i / shape.width / shape.height, i / shape.width % shape.height, i % shape.width};
}

// Its shape has a length of 0 if they do not meet.
inline Box overlap_of(Box a, const Box& b) {
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    const Index end = std::min(a.origin[axis] + a.shape[axis], b.origin[axis] + b.shape[axis]);
    a.origin[axis] = std::max(a.origin[axis], b.origin[axis]);
    a.shape[axis] = std::max<Index>(end - a.origin[axis], 0);
  }
  return a;
}

// A box cut into blocks of one size; those at its far faces may be smaller.
class Blocks {
 public:
  Blocks(const Box& whole, const Shape& step);

  Index count() const { return counts_.count(); }
  const Shape& counts() const { return counts_; }
  Box operator[](Index index) const;

 private:
  Box whole_;
  Shape step_;
  Shape counts_;
};

enum class Direction : std::uint8_t { kForward, kAdjoint };

// A and its adjoint as a correlation: output(u) = sum over k of taps(k) input(u - lead + k).
struct Correlation {
  Image<double> taps;
  Offset lead = {};
  Box input;  // zero outside, unless periodic
  Box output;
};

// What lies beyond the frame.
struct Edges {
  static constexpr Index kWholeMargin = std::numeric_limits<int>::max();

  Edges(Boundary kind, const Offset& most = {kWholeMargin, kWholeMargin, kWholeMargin})
      : boundary(kind), margin(most) {}
  bool operator==(const Edges& other) const { return boundary == other.boundary && margin == other.margin; }

  Boundary boundary;
  Offset margin;  // under the open boundary, x is 0 further than this from the frame
};

// The sizes of a problem, which follow from the PSF's shape alone.
struct Extents {
  Extents(const Shape& frame_shape, const Shape& psf, const Edges& edges);

  Box domain;
  Box frame;
  Shape period;  // the least size of a circular convolution in which no light wraps onto the frame
};

// Every image of a problem is stored on the domain of x. Those that belong to y use only the frame within it.
class Geometry {
 public:
  // `psf` is nonnegative with sum 1.
  Geometry(const Shape& frame, const Image<double>& psf, const Edges& edges);

  // The same domain under another PSF. Throws InputError unless that has the first's shape, and reaches no further.
  Geometry with_psf(const Image<double>& psf) const;

  const Box& domain() const { return extents_.domain; }
  const Box& frame() const { return extents_.frame; }
  const Shape& period() const { return extents_.period; }
  bool is_periodic() const { return edges_.boundary == Boundary::kPeriodic; }
  bool has_depth() const { return domain().shape.depth > 1; }
  // The PSF without its border of zeros or what reaches beyond the domain, and wrapped if it is larger than a periodic
  // image.
  const Image<double>& kernel() const { return *kernel_; }
  const Offset& centre() const { return centre_; }  // within the kernel
  // About the centre, but for the rounding of a double.
  bool has_symmetric_planes() const;

  Correlation correlation(Direction direction) const;

 private:
  Extents extents_;
  Edges edges_;
  Shape psf_shape_;
  std::shared_ptr<const Image<double>> kernel_;  // which copies share
  Offset centre_ = {};
};

// For cuFFT: the domain's own size if periodic; otherwise the next fast size, with rows that start on sector
// boundaries.
Shape transform_shape(const Geometry& geometry);

// How an executor lays the domain out in memory, in elements.
struct Layout {
  Index row = 0;
  Index plane = 0;
  Index size = 0;

  Index at(const Offset& position) const { return position[0] * plane + position[1] * row + position[2]; }
};

}  // namespace phidecon
