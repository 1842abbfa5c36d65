// Stands in for this folder in a build without CUDA.
#include <phidecon/error.hpp>

#include "kernels/backend.hpp"
#include "kernels/devices.hpp"
#include "kernels/vectors.hpp"

namespace phidecon {
namespace {

constexpr const char* kReason = "this build has no CUDA";

}  // namespace

bool built_with_cuda() { return false; }
GpuCensus count_gpus() { return {0, kReason}; }
int current_gpu() { throw DeviceError(kReason); }
Gpu describe_gpu(int /*index*/) { throw DeviceError(kReason); }
std::shared_ptr<void> allocate_gpu_bytes(int /*index*/, Index /*bytes*/) { throw DeviceError(kReason); }
void download_from_gpu(int /*index*/, const ImageView&, const MutableImageView&) { throw DeviceError(kReason); }
Index free_gpu_bytes(int /*index*/) { throw DeviceError(kReason); }
std::unique_ptr<Backend> make_cuda_backend(const Geometry&, const BackendSettings&) { throw DeviceError(kReason); }
std::unique_ptr<Vectors> make_device_vectors(CUstream_st* /*stream*/) { throw DeviceError(kReason); }
Index cuda_backend_bytes(const Geometry&, const BackendSettings&, int) { throw DeviceError(kReason); }

}  // namespace phidecon
