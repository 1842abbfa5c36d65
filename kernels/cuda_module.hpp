// The CUDA back end is a library of its own, loaded when a GPU is first asked for. So everything else starts and runs
// where CUDA's libraries are missing. Its entries do what their namesakes in the headers below do.
#pragma once

#include "kernels/backend.hpp"
#include "kernels/devices.hpp"
#include "kernels/vectors.hpp"

namespace phidecon {

struct CudaModule {
  decltype(&phidecon::count_gpus) count_gpus;
  decltype(&phidecon::current_gpu) current_gpu;
  decltype(&phidecon::describe_gpu) describe_gpu;
  decltype(&phidecon::free_gpu_bytes) free_gpu_bytes;
  decltype(&phidecon::allocate_gpu_bytes) allocate_gpu_bytes;
  decltype(&phidecon::copy_with_gpu) copy_with_gpu;
  decltype(&phidecon::make_cuda_backend) make_cuda_backend;
  decltype(&phidecon::cuda_backend_bytes) cuda_backend_bytes;
  decltype(&phidecon::make_device_vectors) make_device_vectors;
  decltype(&phidecon::make_convoy) make_convoy;
  decltype(&phidecon::gpu_copy_seconds) gpu_copy_seconds;
};

// The one function that the library exports. It returns a const CudaModule*.
inline constexpr const char* kCudaModuleEntry = "phidecon_cuda_module";

}  // namespace phidecon
