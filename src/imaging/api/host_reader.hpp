// A caller's reader of frames, checked, and with any part that is on a GPU copied to the host.
#pragma once

#include <phidecon/tiling.hpp>

#include "src/imaging/choice/image_set.hpp"

namespace phidecon {

// `read` outlives the set. The options name the GPU.
ImageSet read_on_host(const Shape& shape, const FrameReader& read, const Options& options);

}  // namespace phidecon
