// Checked CUDA calls, and owners for what they create.
#pragma once

#include <cuda_runtime_api.h>
#include <cufft.h>
#include <nvtx3/nvToolsExt.h>

#include <array>
#include <memory>
#include <optional>
#include <phidecon/error.hpp>
#include <phidecon/image.hpp>
#include <string>

namespace phidecon {

inline void check(cudaError_t result, const char* action) {
  if (result == cudaSuccess) return;
  cudaGetLastError();  // so that a later call is not blamed for it
  const std::string message = std::string("CUDA failed while ") + action + ": " + cudaGetErrorString(result);
  if (result == cudaErrorMemoryAllocation) throw DeviceMemoryError(message);
  throw DeviceError(message);
}

inline void check(cufftResult result, const char* action) {
  if (result == CUFFT_SUCCESS) return;
  const std::string message = std::string("cuFFT failed while ") + action + ", with code " + std::to_string(result);
  if (result == CUFFT_ALLOC_FAILED) throw DeviceMemoryError(message);
  throw DeviceError(message);
}

// Destructors cannot report errors. A failure there is sticky, and the next checked call reports it.
template <auto kRelease>
struct Release {
  template <class Handle>
  void operator()(Handle handle) const {
    kRelease(handle);
  }
};

template <class T>
using DeviceArray = std::unique_ptr<T, Release<cudaFree>>;
template <class T>
using PinnedObject = std::unique_ptr<T, Release<cudaFreeHost>>;
using OwnedStream = std::unique_ptr<CUstream_st, Release<cudaStreamDestroy>>;
using OwnedEvent = std::unique_ptr<CUevent_st, Release<cudaEventDestroy>>;
using OwnedGraph = std::unique_ptr<CUgraph_st, Release<cudaGraphDestroy>>;
using OwnedProgram = std::unique_ptr<CUgraphExec_st, Release<cudaGraphExecDestroy>>;

template <class T>
DeviceArray<T> allocate_on_device(Index count) {
  void* memory = nullptr;
  check(cudaMalloc(&memory, static_cast<std::size_t>(count) * sizeof(T)), "allocating memory");
  return DeviceArray<T>(static_cast<T*>(memory));
}

// Zeroed. Under unified addressing, which every supported GPU has, kernels can write to it at the same address.
template <class T>
PinnedObject<T> allocate_pinned() {
  void* memory = nullptr;
  check(cudaMallocHost(&memory, sizeof(T)), "allocating pinned memory");
  return PinnedObject<T>(new (memory) T{});
}

// CUDA does not promise to have read pageable memory when an asynchronous copy returns, so this waits.
template <class T>
void upload_values(const T* values, Index count, T* to, cudaStream_t stream) {
  check(cudaMemcpyAsync(to, values, static_cast<std::size_t>(count) * sizeof(T), cudaMemcpyHostToDevice, stream),
        "uploading");
  check(cudaStreamSynchronize(stream), "uploading");
}

struct LaunchShape {
  unsigned blocks;
  unsigned threads;
  std::size_t shared_bytes = 0;

  bool operator==(const LaunchShape&) const = default;
};

// Unlike <<<>>> with cudaGetLastError, this neither reports nor clears an error that the caller's own work left.
template <class... Parameters>
void launch(void (*kernel)(Parameters...), const LaunchShape& shape, cudaStream_t stream,
            std::type_identity_t<Parameters>... arguments) {
  std::array<void*, sizeof...(Parameters)> pointers = {static_cast<void*>(&arguments)...};
  check(cudaLaunchKernel(reinterpret_cast<const void*>(kernel), shape.blocks, shape.threads, pointers.data(),
                         shape.shared_bytes, stream),
        "launching a kernel");
}

inline OwnedStream create_stream() {
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "creating a stream");
  return OwnedStream(stream);
}

inline OwnedEvent record_event(cudaStream_t stream) {
  cudaEvent_t created = nullptr;
  check(cudaEventCreateWithFlags(&created, cudaEventDefault), "creating an event");
  OwnedEvent event(created);
  check(cudaEventRecord(created, stream), "recording an event");
  return event;
}

// Waits for `end`. An empty `start` gives 0.
inline double seconds_between(const OwnedEvent& start, const OwnedEvent& end) {
  check(cudaEventSynchronize(end.get()), "running kernels");
  float milliseconds = 0;
  if (start) check(cudaEventElapsedTime(&milliseconds, start.get(), end.get()), "timing");
  return milliseconds / 1e3;
}

// Makes a device current, and gives the caller's thread its own back, without opening that one.
class DeviceScope {
 public:
  explicit DeviceScope(int device);
  ~DeviceScope();
  DeviceScope(const DeviceScope&) = delete;
  DeviceScope& operator=(const DeviceScope&) = delete;

 private:
  bool has_switched_ = false;
};

// For destructors, which cannot throw. If the device has failed, there is nothing left on it to release.
inline void enter_quietly(std::optional<DeviceScope>& scope, int device) noexcept {
  try {
    scope.emplace(device);
  } catch (...) {
    scope.reset();
  }
}

// A named span on a profiler's timeline.
class TimelineRange {
 public:
  explicit TimelineRange(const char* name) { nvtxRangePushA(name); }
  ~TimelineRange() { nvtxRangePop(); }
  TimelineRange(const TimelineRange&) = delete;
  TimelineRange& operator=(const TimelineRange&) = delete;
};

}  // namespace phidecon
