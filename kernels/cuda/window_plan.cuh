// The lengths of a convolution's windows, and the tables of their transforms.
#pragma once

#include <optional>
#include <vector>

#include "kernels/cuda/window_kernels.cuh"
#include "kernels/geometry.hpp"

namespace phidecon {

inline Extent extent_of(const Box& box, std::size_t axis) {
  return {static_cast<int>(box.origin[axis]), static_cast<int>(box.origin[axis] + box.shape[axis])};
}

// Along one axis of the domain.
struct WindowPlan {
  LinePlan line;
  Index count = 1;
  Index step = 0;
  bool wraps = false;  // one window has the whole axis, and no light that goes round it reaches the frame

  // Empty if the kernel is too wide for any window that fits in shared memory.
  static std::optional<WindowPlan> along(std::size_t axis, const Geometry& geometry, Index number_bytes);

  // For a kernel that fits within the one that it was planned for.
  AxisWindows windows(std::size_t axis, const Geometry& kernel, Direction direction) const;
  // Those of a real line, rounded up so that rows of them start on sector boundaries.
  Index frequencies() const { return round_up(line.length / 2 + 1, 8); }

  // As pairs of parts.
  std::vector<double> twiddles() const;
  // For each of those frequencies, its position and its opposite's, in the order of the first.
  std::vector<int2> positions() const;
};

}  // namespace phidecon
