#pragma once

#include "kernels/cuda/runtime.cuh"
#include "kernels/samples.hpp"

namespace phidecon {

// Copies between views of one shape, at least one of them on the current device, converting to the destination's
// float or double. On return a host destination is complete, and a host source has been read.
void transfer_pixels(const ImageView& from, const MutableImageView& to, const Intake& intake, cudaStream_t stream);

}  // namespace phidecon
