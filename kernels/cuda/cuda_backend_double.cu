#include "kernels/cuda/cuda_backend.cuh"
#include "kernels/cuda/cuda_executor.cuh"
#include "kernels/steps/image_backend.hpp"

namespace phidecon {

std::unique_ptr<Backend> make_double_cuda_backend(const Geometry& geometry, const BackendSettings& settings) {
  return std::make_unique<ImageBackend<CudaExecutor<double>>>(geometry, settings);
}

}  // namespace phidecon
