// Chooses how the CPU convolves, from a cost model. Nothing is timed, so the choice repeats and takes no time.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>

#include "kernels/backend.hpp"
#include "kernels/geometry.hpp"

namespace phidecon {

struct ConvolutionPlan {
  ConvolutionKind kind = ConvolutionKind::kDirect;  // never kAuto
  Shape window;                              // input pixels of a block: the transform's length on a transformed axis
  Shape step;                                // output pixels of a block
  std::array<bool, kAxes> covers_axis = {};  // one circular transform spans the domain
  bool threads_share_blocks = false;         // too few or too large to give each thread its own
  double cost = 0;                           // in nanoseconds, roughly

  Shape folded;  // for kFourier: the plane that is transformed in place of the window

  // In the domain, of the window that gives this block of outputs.
  Offset window_start(const Box& block, const Offset& lead) const {
    Offset start = {};
    for (std::size_t axis = 0; axis < kAxes; ++axis)
      start[axis] = covers_axis[axis] ? 0 : block.origin[axis] - lead[axis];
    return start;
  }

  std::string describe() const;
  // The most planes of a block that are not all zeros, going in or coming out.
  Index slices_held(const Geometry& geometry) const {
    return geometry.is_periodic() ? window.depth : std::min(window.depth, geometry.domain().shape.depth);
  }
  // The memory that the convolver needs, in samples.
  Index scratch_samples(const Geometry& geometry, int threads) const;
};

ConvolutionPlan plan_convolution(const Geometry& geometry, const BackendSettings& settings);

}  // namespace phidecon
