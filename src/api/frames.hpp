// A caller's frames as a dataset's sources.
#pragma once

#include <phidecon/tiling.hpp>

#include "src/data/dataset.hpp"

namespace phidecon {

// Each frame is checked, and any part of it that is on a GPU is copied to the host. The options name the GPU.
Sources sources_of(const Shape& shape, const FrameReader& read, const Options& options);
// The frame's memory outlives them.
Sources sources_of(const Frame& frame, const Options& options);

}  // namespace phidecon
