// Convolution on the CPU. Results are handed over row by row while they are in cache, and never stored whole.
#pragma once

#include <algorithm>
#include <memory>
#include <span>

#include "kernels/cpu/convolution_plan.hpp"
#include "kernels/cpu/row_kernels.hpp"
#include "kernels/geometry.hpp"

namespace phidecon {

template <class T>
class RowSink {
 public:
  // Rows of one `part` come from one thread in a fixed order, so totals kept by part repeat exactly.
  // `values` may be read a whole vector beyond either end.
  virtual void take(Index part, const Offset& start, Index length, const T* values) = 0;

 protected:
  ~RowSink() = default;
};

template <class T>
class Convolver {
 public:
  virtual ~Convolver() = default;
  virtual Index parts() const = 0;
  virtual void run(Direction direction, const T* image, RowSink<T>& sink) = 0;
  // Some can also filter a 2-D image one strip at a time, reading up to this many rows beyond it. The others give 0.
  virtual Index strip_reach() const { return 0; }
  // Each row is a part of its own, so totals do not depend on how the strips fall.
  virtual void run_strip(Direction /*direction*/, const T* /*image*/, Strip /*strip*/, std::size_t /*thread*/,
                         RowSink<T>& /*sink*/) {}
};

template <class T>
struct ConvolverFactory {
  const Geometry& geometry;
  const Layout& layout;
  const ConvolutionPlan& plan;
  int threads;

  std::unique_ptr<Convolver<T>> direct() const;
  std::unique_ptr<Convolver<T>> separable() const;
  std::unique_ptr<Convolver<T>> tiles() const;
  // With a row of `shares` along z for each, several kernels of the geometry's size make one blur.
  std::unique_ptr<Convolver<T>> planes(std::span<const Geometry> kernels, const Image<double>& shares) const;
  std::unique_ptr<Convolver<T>> folded() const;

  std::unique_ptr<Convolver<T>> make() const {
    if (plan.kind == ConvolutionKind::kDirect) return direct();
    if (plan.kind == ConvolutionKind::kSeparable) return geometry.has_depth() ? separable() : direct();
    if (plan.kind == ConvolutionKind::kFourier) return folded();
    return geometry.has_depth() ? planes({&geometry, 1}, {}) : tiles();
  }
};

// An image continued beyond its box, periodically or with zeros.
template <class T>
struct ExtendedImage {
  const T* pixels;
  Layout layout;
  Box box;
  bool is_periodic;

  bool is_zero_at(std::size_t axis, Index position) const {
    return !is_periodic && (position < box.origin[axis] || position >= box.origin[axis] + box.shape[axis]);
  }

  // The hardware does not foresee a walk down a narrow window. GCC would drop a call to this, as it has no effect.
  [[gnu::always_inline]] void prefetch_row(const Offset& start, Index length) const {
    for (std::size_t axis = 0; axis < 2; ++axis) {
      if (start[axis] < box.origin[axis] || start[axis] >= box.origin[axis] + box.shape[axis]) return;
    }
    const T* row = pixels + layout.at({start[0], start[1], 0});
    const Index end = std::min(start[2] + length, box.origin[2] + box.shape.width);
    for (Index x = std::max(start[2], box.origin[2]); x < end; x += kCacheLineBytes / Index{sizeof(T)})
      __builtin_prefetch(row + x, 0, 2);
  }

  void copy_row(const Offset& start, Index length, T* to) const {
    if (is_periodic) {
      const T* row = pixels + layout.at({wrap(start[0], box.shape.depth), wrap(start[1], box.shape.height), 0});
      for (Index x = wrap(start[2], box.shape.width); length > 0; x = 0) {
        const Index run = std::min(length, box.shape.width - x);
        to = std::copy_n(row + x, run, to);
        length -= run;
      }
    } else if (is_zero_at(0, start[0]) || is_zero_at(1, start[1])) {
      std::fill_n(to, length, T{0});
    } else {
      const Index first = std::clamp<Index>(box.origin[2] - start[2], 0, length);
      const Index last = std::clamp<Index>(box.origin[2] + box.shape.width - start[2], first, length);
      std::fill_n(to, first, T{0});
      std::copy_n(pixels + layout.at({start[0], start[1], start[2] + first}), last - first, to + first);
      std::fill_n(to + last, length - last, T{0});
    }
  }
};

}  // namespace phidecon
