#include "kernels/cuda/convolution_choice.cuh"
#include "kernels/cuda/cuda_backend.cuh"
#include "kernels/cuda/transfer.cuh"
#include "kernels/cuda_module.hpp"

namespace phidecon {
namespace {

template <class T>
Index bytes_needed(const Geometry& geometry, const BackendSettings& settings, int images) {
  constexpr Index kSmallArrays = Index{1} << 16;  // taps and partial sums; granularity is in the planner's reserve
  const DeviceScope scope(settings.gpu.value_or(0));
  const GpuConvolution<T> convolution(geometry, settings);
  return images * convolution.images().size * Index{sizeof(T)} + kSmallArrays +
         convolution.convolver_bytes(settings.blur_terms);
}

// Built like every other kernel, so the driver can load either all or none.
__global__ void probe() {}

}  // namespace

std::unique_ptr<Backend> make_cuda_backend(const Geometry& geometry, const BackendSettings& settings) {
  return settings.precision == Precision::kFloat ? make_float_cuda_backend(geometry, settings)
                                                 : make_double_cuda_backend(geometry, settings);
}

Index cuda_backend_bytes(const Geometry& geometry, const BackendSettings& settings, int images) {
  return (settings.precision == Precision::kFloat ? bytes_needed<float> : bytes_needed<double>)(geometry, settings,
                                                                                                images);
}

GpuCensus count_gpus() {
  int count = 0;
  const cudaError_t result = cudaGetDeviceCount(&count);
  if (result == cudaSuccess) return {count, count == 0 ? "no CUDA device was found" : ""};
  cudaGetLastError();
  return {0, result == cudaErrorInsufficientDriver
                 ? "there is no NVIDIA driver for CUDA " + std::to_string(CUDART_VERSION / 1000)
                 : cudaGetErrorString(result)};
}

int current_gpu() {
  int device = 0;
  check(cudaGetDevice(&device), "asking for the current device");
  return device;
}

Gpu describe_gpu(int index) {
  cudaDeviceProp properties = {};
  check(cudaGetDeviceProperties(&properties, index), "querying the device");
  return {properties.name, 10 * properties.major + properties.minor, static_cast<Index>(properties.totalGlobalMem)};
}

std::shared_ptr<void> allocate_gpu_bytes(int index, Index bytes) {
  const DeviceScope scope(index);
  return {allocate_on_device<std::byte>(bytes).release(), [index](void* memory) {
            std::optional<DeviceScope> owner;
            enter_quietly(owner, index);
            cudaFree(memory);
          }};
}

void copy_with_gpu(int index, const ImageView& from, const MutableImageView& to, CUstream_st* stream) {
  const DeviceScope scope(index);
  transfer_pixels(from, to, {}, stream);
  check(cudaStreamSynchronize(stream), "copying an image");
}

Index free_gpu_bytes(int index) {
  const DeviceScope scope(index);
  std::size_t free = 0;
  std::size_t total = 0;
  check(cudaMemGetInfo(&free, &total), "asking for the free memory");
  cudaFuncAttributes attributes = {};
  check(cudaFuncGetAttributes(&attributes, reinterpret_cast<const void*>(probe)),
        "loading the kernels (a newer driver may help)");
  return static_cast<Index>(free);
}

double gpu_copy_seconds(int index, Index bytes) {
  constexpr int kCopies = 10;
  const DeviceScope scope(index);
  const OwnedStream stream = create_stream();
  const DeviceArray<std::byte> memory = allocate_on_device<std::byte>(2 * bytes);
  const auto size = static_cast<std::size_t>(bytes);
  check(cudaMemsetAsync(memory.get(), 1, 2 * size, stream.get()), "filling memory");
  OwnedEvent start;
  for (int copy = -1; copy < kCopies; ++copy) {  // the first warms up
    if (copy == 0) start = record_event(stream.get());
    check(cudaMemcpyAsync(memory.get() + bytes, memory.get(), size, cudaMemcpyDeviceToDevice, stream.get()), "copying");
  }
  return seconds_between(start, record_event(stream.get())) / kCopies;
}

// These functions are hidden, so their names mean the ones in this library, not those that load it.
extern "C" __attribute__((visibility("default"))) const CudaModule* phidecon_cuda_module() {
  static const CudaModule module = {count_gpus,          current_gpu,   describe_gpu,      free_gpu_bytes,
                                    allocate_gpu_bytes,  copy_with_gpu, make_cuda_backend, cuda_backend_bytes,
                                    make_device_vectors, make_convoy,   gpu_copy_seconds};
  return &module;
}

}  // namespace phidecon
