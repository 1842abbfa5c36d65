#pragma once

#include "kernels/cuda/runtime.cuh"

namespace phidecon {

// Copies between views of one shape, at least one of them on the current device, converting to the destination's
// float or double. A host destination is complete on return.
void transfer_pixels(const ImageView& from, const MutableImageView& to, cudaStream_t stream);

}  // namespace phidecon
