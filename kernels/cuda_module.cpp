#include "kernels/cuda_module.hpp"

#include <filesystem>
#include <phidecon/error.hpp>

#include "src/platform/process.hpp"

namespace phidecon {
namespace {

struct Loaded {
  const CudaModule* module = nullptr;
  std::string obstacle;
};

#ifdef PHIDECON_CUDA_MODULE

const std::filesystem::path kOwnFolder = own_folder();

// It is beside a library, and beside an installed program's libraries.
Loaded load() {
  std::error_code ignored;
  for (const std::filesystem::path& folder : {kOwnFolder, kOwnFolder / PHIDECON_PROGRAM_TO_LIBRARIES}) {
    const std::filesystem::path file = folder / PHIDECON_CUDA_MODULE;
    if (!file.is_absolute() || !std::filesystem::exists(file, ignored)) continue;
    const auto [entry, obstacle] = load_symbol(file, kCudaModuleEntry);
    if (entry != nullptr) return {reinterpret_cast<const CudaModule* (*)()>(entry)()};
    return {nullptr, "a GPU needs NVIDIA's driver, and the runtime and cuFFT of CUDA " PHIDECON_CUDA_MAJOR
                     " (the toolkit has them, as does the wheel's extra, phidecon[cuda]); " +
                         obstacle};
  }
  return {nullptr, "the CUDA back end, " PHIDECON_CUDA_MODULE ", is missing from " + kOwnFolder.string()};
}

bool driver_is_loaded() { return is_library_loaded("libcuda.so.1"); }

constexpr bool kHasCuda = true;

#else

Loaded load() { return {nullptr, "this build has no CUDA"}; }

bool driver_is_loaded() { return false; }

constexpr bool kHasCuda = false;

#endif

const Loaded& loaded() {
  static const Loaded outcome = load();
  return outcome;
}

const CudaModule& cuda() {
  if (loaded().module == nullptr) throw DeviceError(loaded().obstacle);
  return *loaded().module;
}

}  // namespace

bool built_with_cuda() { return kHasCuda; }
bool cuda_driver_is_loaded() { return driver_is_loaded(); }
GpuCensus count_gpus() { return loaded().module != nullptr ? cuda().count_gpus() : GpuCensus{0, loaded().obstacle}; }
int current_gpu() { return cuda().current_gpu(); }
Gpu describe_gpu(int index) { return cuda().describe_gpu(index); }
Index free_gpu_bytes(int index) { return cuda().free_gpu_bytes(index); }
double gpu_copy_seconds(int index, Index bytes) { return cuda().gpu_copy_seconds(index, bytes); }
std::shared_ptr<void> allocate_gpu_bytes(int index, Index bytes) { return cuda().allocate_gpu_bytes(index, bytes); }

void copy_with_gpu(int index, const ImageView& from, const MutableImageView& to, CUstream_st* stream) {
  cuda().copy_with_gpu(index, from, to, stream);
}

std::unique_ptr<Backend> make_cuda_backend(const Geometry& geometry, const BackendSettings& settings) {
  return cuda().make_cuda_backend(geometry, settings);
}

Index cuda_backend_bytes(const Geometry& geometry, const BackendSettings& settings, int images) {
  return cuda().cuda_backend_bytes(geometry, settings, images);
}

std::unique_ptr<Vectors> make_device_vectors(CUstream_st* stream) { return cuda().make_device_vectors(stream); }
std::unique_ptr<Convoy> make_convoy(const BackendSettings& settings) { return cuda().make_convoy(settings); }

}  // namespace phidecon
