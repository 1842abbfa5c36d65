// Checked CUDA calls, and owners for what they create.
#pragma once

#include <cuda_runtime_api.h>
#include <cufft.h>
#include <nvtx3/nvToolsExt.h>

#include <memory>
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

template <class T>
DeviceArray<T> allocate_on_device(Index count) {
  void* memory = nullptr;
  check(cudaMalloc(&memory, static_cast<std::size_t>(count) * sizeof(T)), "allocating memory");
  return DeviceArray<T>(static_cast<T*>(memory));
}

template <class T>
PinnedObject<T> allocate_pinned() {
  void* memory = nullptr;
  check(cudaMallocHost(&memory, sizeof(T)), "allocating pinned memory");
  return PinnedObject<T>(static_cast<T*>(memory));
}

// The copy has left `values` on return, as they are in pageable memory.
template <class T>
DeviceArray<T> copy_to_device(const T* values, Index count, cudaStream_t stream) {
  DeviceArray<T> array = allocate_on_device<T>(count);
  check(
      cudaMemcpyAsync(array.get(), values, static_cast<std::size_t>(count) * sizeof(T), cudaMemcpyHostToDevice, stream),
      "uploading the PSF");
  return array;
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

// Makes a device current, and gives the caller's thread its own back.
class DeviceScope {
 public:
  explicit DeviceScope(int device) : device_(device) {
    check(cudaGetDevice(&previous_), "asking for the current device");
    if (previous_ != device) check(cudaSetDevice(device), "selecting a device");
  }
  ~DeviceScope() {
    if (previous_ != device_) cudaSetDevice(previous_);
  }
  DeviceScope(const DeviceScope&) = delete;
  DeviceScope& operator=(const DeviceScope&) = delete;

 private:
  int device_;
  int previous_ = 0;
};

// A named span on a profiler's timeline.
class TimelineRange {
 public:
  explicit TimelineRange(const char* name) { nvtxRangePushA(name); }
  ~TimelineRange() { nvtxRangePop(); }
  TimelineRange(const TimelineRange&) = delete;
  TimelineRange& operator=(const TimelineRange&) = delete;
};

}  // namespace phidecon
