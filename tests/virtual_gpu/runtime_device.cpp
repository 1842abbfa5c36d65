// The runtime's devices, streams, events and errors.
#include <cstdio>
#include <thread>
#include <utility>

#include "fault.hpp"
#include "kernel.hpp"
#include "runtime_call.hpp"

using namespace virtual_gpu;

namespace {

constexpr int kMultiprocessors = 2;
constexpr int kMajorVersion = 7;
constexpr int kMinorVersion = 5;

}  // namespace

extern "C" void virtual_gpu_counters(Counters* counters) {
  runtime_call([&](Machine& machine) { *counters = machine.counters; });
}

cudaError_t cudaGetDeviceCount(int* count) {
  static std::once_flag started;
  std::call_once(started, [] {
    if (const char* wait = std::getenv("VIRTUAL_GPU_START_MILLISECONDS"))
      std::this_thread::sleep_for(std::chrono::milliseconds(std::stoi(wait)));
  });
  return runtime_call([&](Machine& machine) {
    *count = machine.device_count();
    return *count > 0 ? cudaSuccess : cudaErrorNoDevice;
  });
}

cudaError_t cudaGetDevice(int* device) {
  *device = Machine::current_device();
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int device) {
  return runtime_call([&](Machine& machine) {
    if (device < 0 || device >= machine.device_count()) return cudaErrorInvalidDevice;
    if (!Machine::open(device)) return cudaErrorDevicesUnavailable;
    Machine::current_device() = device;
    return cudaSuccess;
  });
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
  return runtime_call([&](Machine& machine) {
    *properties = {};
    std::snprintf(properties->name, sizeof properties->name, "phidecon virtual GPU");
    properties->totalGlobalMem = machine.capacity();
    properties->multiProcessorCount = kMultiprocessors;
    properties->major = kMajorVersion;
    properties->minor = kMinorVersion;
  });
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int /*device*/) {
  const std::map<cudaDeviceAttr, int> known = {{cudaDevAttrMultiProcessorCount, kMultiprocessors},
                                               {cudaDevAttrComputeCapabilityMajor, kMajorVersion},
                                               {cudaDevAttrComputeCapabilityMinor, kMinorVersion},
                                               {cudaDevAttrMaxSharedMemoryPerBlock, static_cast<int>(kMaxSharedBytes)},
                                               {cudaDevAttrMaxGridDimX, 0x7fffffff}};
  if (!known.contains(attribute)) fault("unknown device attribute " + std::to_string(attribute));
  *value = known.at(attribute);
  return cudaSuccess;
}

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* attributes, const void* /*kernel*/) {
  if (Machine::is_listed("VIRTUAL_GPU_OLD_DRIVER", Machine::current_device())) return cudaErrorUnsupportedPtxVersion;
  *attributes = {};
  attributes->ptxVersion = attributes->binaryVersion = 10 * kMajorVersion + kMinorVersion;
  attributes->maxThreadsPerBlock = 1024;
  return cudaSuccess;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags) {
  return call_in_context([&](Machine& machine) {
    *stream = static_cast<cudaStream_t>(machine.create_stream((flags & cudaStreamNonBlocking) == 0));
  });
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  return call_in_context([&](Machine& machine) { machine.destroy_stream(stream); });
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  return host_call([&](Machine& machine) { machine.synchronise(machine.stream(stream)); });
}

cudaError_t cudaDeviceSynchronize() {
  return runtime_call([](Machine& machine) { machine.synchronise_device(); });
}

// An event remembers its stream and no time: the virtual GPU has none to tell.
cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned /*flags*/) {
  *event = reinterpret_cast<cudaEvent_t>(new cudaStream_t(nullptr));
  return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete reinterpret_cast<cudaStream_t*>(event);
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  *reinterpret_cast<cudaStream_t*>(event) = stream;
  return cudaSuccess;
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
  return cudaStreamSynchronize(*reinterpret_cast<cudaStream_t*>(event));
}

// The event must have been recorded just before.
cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned /*flags*/) {
  return runtime_call([&](Machine& machine) {
    const Stream& other = machine.stream(*reinterpret_cast<cudaStream_t*>(event));
    machine.stream(stream).awaited[&other] = other.submitted;
  });
}

cudaError_t cudaEventElapsedTime(float* milliseconds, cudaEvent_t /*start*/, cudaEvent_t /*end*/) {
  *milliseconds = 0;
  return cudaSuccess;
}

cudaError_t cudaPeekAtLastError() { return last_error(); }

cudaError_t cudaGetLastError() { return std::exchange(last_error(), cudaSuccess); }

const char* cudaGetErrorString(cudaError_t error) {
  switch (error) {
    case cudaSuccess:
      return "no error";
    case cudaErrorMemoryAllocation:
      return "out of memory";
    case cudaErrorLaunchFailure:
      return "unspecified launch failure";
    case cudaErrorDevicesUnavailable:
      return "CUDA-capable device(s) is/are busy or unavailable";
    case cudaErrorUnsupportedPtxVersion:
      return "the provided PTX was compiled with an unsupported toolchain";
    case cudaErrorNoDevice:
      return "no CUDA-capable device is detected";
    default:
      return "invalid argument";
  }
}

const char* cudaGetErrorName(cudaError_t error) { return cudaGetErrorString(error); }
