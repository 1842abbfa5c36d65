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
  return runtime_call([&](Machine&) { *handle = reinterpret_cast<cudaKernel_t>(&registry().at(stub)); });
}

cudaError_t __cudaLaunchKernel(cudaKernel_t handle, dim3 grid, dim3 block, void** arguments, std::size_t shared_bytes,
                               cudaStream_t stream) {
  return runtime_call([&](Machine& machine) {
    auto& kernel = *reinterpret_cast<RegisteredKernel*>(handle);
    if (!kernel.decoded) kernel.decoded.emplace(parse_kernel(find_ptx(kernel.wrapper), kernel.name));
    const Kernel& decoded = *kernel.decoded;
    const LaunchShape shape = {{grid.x, grid.y, grid.z}, {block.x, block.y, block.z}, shared_bytes};
    const auto run = [&machine, &decoded, shape, parameters = decoded.pack(arguments)](const Stream& on) {
      if (!machine.admit_launch()) return false;
      decoded.launch(shape, parameters, on);
      return true;
    };
    return machine.queue(stream, {&kernel, run}) ? cudaSuccess : cudaErrorLaunchFailure;
  });
}

cudaError_t cudaLaunchKernel(const void* stub, dim3 grid, dim3 block, void** arguments, std::size_t shared_bytes,
                             cudaStream_t stream) {
  cudaKernel_t handle = nullptr;
  __cudaGetKernel(&handle, stub);
  return __cudaLaunchKernel(handle, grid, block, arguments, shared_bytes, stream);
}

}  // extern "C"
// NOLINTEND(bugprone-reserved-identifier)
