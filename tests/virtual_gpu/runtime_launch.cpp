// The entry points through which nvcc's generated code registers and launches kernels.
#include <optional>

#include "fault.hpp"
#include "kernel.hpp"
#include "runtime_call.hpp"

namespace virtual_gpu {
namespace {

template <class T>
T field_at(const char* bytes, std::size_t offset) {
  T value;
  std::memcpy(static_cast<void*>(&value), bytes + offset, sizeof value);
  return value;
}

// A fat binary is a 16-byte header and a list of entries, each a header and an image.
std::string_view find_ptx(const char* wrapper) {
  constexpr std::uint16_t kPtxKind = 1;
  constexpr std::uint64_t kCompressedFlags = 0xa000;
  const auto* binary = field_at<const char*>(wrapper, 8);
  const char* end = binary + 16 + field_at<std::uint64_t>(binary, 8);
  for (const char* entry = binary + 16; entry < end;) {
    const char* image = entry + field_at<std::uint32_t>(entry, 4);
    const auto bytes = field_at<std::uint64_t>(entry, 8);
    if (field_at<std::uint16_t>(entry, 0) == kPtxKind) {
      if ((field_at<std::uint64_t>(entry, 40) & kCompressedFlags) != 0) fault("compressed PTX: use --no-compress");
      return {image, bytes};
    }
    entry = image + bytes;
  }
  fault("the binary holds no PTX");
}

struct RegisteredKernel {
  const char* wrapper = nullptr;
  std::string name;
  std::optional<Kernel> decoded;  // at its first launch
};

std::map<const void*, RegisteredKernel>& registry() {
  static auto* const kernels = new std::map<const void*, RegisteredKernel>;
  return *kernels;
}

struct PendingLaunch {
  dim3 grid;
  dim3 block;
  std::size_t shared_bytes = 0;
  cudaStream_t stream = nullptr;
};

thread_local std::vector<PendingLaunch> pending_launches;

}  // namespace

Work kernel_work(const cudaKernelNodeParams& launch) {
  RegisteredKernel& kernel = registry().at(launch.func);
  if (!kernel.decoded) kernel.decoded.emplace(parse_kernel(find_ptx(kernel.wrapper), kernel.name));
  const Kernel& decoded = *kernel.decoded;
  const auto& [grid, block] = std::pair(launch.gridDim, launch.blockDim);
  const LaunchShape shape = {{grid.x, grid.y, grid.z}, {block.x, block.y, block.z}, launch.sharedMemBytes};
  return {&kernel, [&decoded, shape, parameters = decoded.pack(launch.kernelParams)](const Stream& on) {
            if (!Machine::instance().admit_launch()) return false;
            decoded.launch(shape, parameters, on);
            Machine::instance().lock_awaited_memory();
            return true;
          }};
}

}  // namespace virtual_gpu

using namespace virtual_gpu;

// NOLINTBEGIN(bugprone-reserved-identifier): the names are nvcc's.
extern "C" {

void** __cudaRegisterFatBinary(void* wrapper) { return static_cast<void**>(wrapper); }
void __cudaRegisterFatBinaryEnd(void** /*module*/) {}
void __cudaUnregisterFatBinary(void** /*module*/) {}
char __cudaInitModule(void** /*module*/) { return 1; }

// CCCL registers tag objects that no kernel reads. A kernel that names a variable is a fault when it is parsed.
void __cudaRegisterVar(void**, char*, char*, const char*, int, std::size_t, int, int) {}

void __cudaRegisterFunction(void** module, const char* stub, char*, const char* name, int, void*, void*, void*, void*,
                            int*) {
  runtime_call([&](Machine&) { registry()[stub] = {reinterpret_cast<const char*>(module), name, std::nullopt}; });
}

unsigned __cudaPushCallConfiguration(dim3 grid, dim3 block, std::size_t shared_bytes, cudaStream_t stream) {
  pending_launches.push_back({grid, block, shared_bytes, stream});
  return 0;
}

cudaError_t __cudaPopCallConfiguration(dim3* grid, dim3* block, std::size_t* shared_bytes, cudaStream_t* stream) {
  const PendingLaunch launch = pending_launches.back();
  pending_launches.pop_back();
  *grid = launch.grid;
  *block = launch.block;
  *shared_bytes = launch.shared_bytes;
  *stream = launch.stream;
  return cudaSuccess;
}

cudaError_t __cudaGetKernel(cudaKernel_t* handle, const void* stub) {
  *handle = reinterpret_cast<cudaKernel_t>(const_cast<void*>(stub));
  return cudaSuccess;
}

cudaError_t cudaLaunchKernel(const void* stub, dim3 grid, dim3 block, void** arguments, std::size_t shared_bytes,
                             cudaStream_t stream) {
  const cudaKernelNodeParams launch = {
      const_cast<void*>(stub), grid, block, static_cast<unsigned>(shared_bytes), arguments, nullptr};
  return runtime_call([&](Machine& machine) {
    return machine.queue(stream, kernel_work(launch)) ? cudaSuccess : cudaErrorLaunchFailure;
  });
}

cudaError_t __cudaLaunchKernel(cudaKernel_t handle, dim3 grid, dim3 block, void** arguments, std::size_t shared_bytes,
                               cudaStream_t stream) {
  return cudaLaunchKernel(static_cast<const void*>(handle), grid, block, arguments, shared_bytes, stream);
}

}  // extern "C"
// NOLINTEND(bugprone-reserved-identifier)
