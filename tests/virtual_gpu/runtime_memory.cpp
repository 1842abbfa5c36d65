// The runtime's allocations and copies.
#include <cstring>

#include "fault.hpp"
#include "runtime_call.hpp"

namespace virtual_gpu {
namespace {

void check_direction(cudaMemcpyKind kind, bool from_device, bool to_device) {
  if (kind == cudaMemcpyDefault) return;
  const bool says_from_device = kind == cudaMemcpyDeviceToHost || kind == cudaMemcpyDeviceToDevice;
  const bool says_to_device = kind == cudaMemcpyHostToDevice || kind == cudaMemcpyDeviceToDevice;
  if (says_from_device != from_device || says_to_device != to_device) fault("copy in the wrong direction");
}

void copy_row(Machine& machine, void* to, const void* from, std::size_t bytes, Stream& stream) {
  const bool from_device = machine.is_device_address(from);
  const auto* source =
      from_device ? machine.touch(from, bytes, Access::kRead, stream, "a copy") : static_cast<const std::byte*>(from);
  if (!machine.is_device_address(to)) {
    machine.deliver(to, source, bytes, stream);
    return;
  }
  std::memmove(machine.touch(to, bytes, Access::kWrite, stream, "a copy"), source, bytes);
  if (from_device) return;
  machine.counters.bytes_to_device += bytes;
  stream.is_reading_pageable = true;
}

}  // namespace
}  // namespace virtual_gpu

using namespace virtual_gpu;

cudaError_t cudaMalloc(void** pointer, std::size_t bytes) {
  return call_in_context([&](Machine& machine) {
    *pointer = machine.allocate(bytes);
    return *pointer != nullptr ? cudaSuccess : cudaErrorMemoryAllocation;
  });
}

cudaError_t cudaFree(void* pointer) {
  return call_in_context([&](Machine& machine) { machine.release(pointer); });
}

cudaError_t cudaMallocHost(void** pointer, std::size_t bytes) {
  return call_in_context([&](Machine& machine) {
    *pointer = machine.allocate_pinned(bytes);
    return *pointer != nullptr ? cudaSuccess : cudaErrorMemoryAllocation;
  });
}

cudaError_t cudaHostAlloc(void** pointer, std::size_t bytes, unsigned /*flags*/) {
  return cudaMallocHost(pointer, bytes);
}

cudaError_t cudaFreeHost(void* pointer) {
  return call_in_context([&](Machine& machine) { machine.release_pinned(pointer); });
}

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  return call_in_context([&](Machine& machine) {
    *free = machine.free_bytes(Machine::current_device());
    *total = machine.capacity();
  });
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* pointer) {
  return call_in_context([&](Machine& machine) {
    *attributes = {};
    if (!machine.is_device_address(pointer)) return;
    attributes->type = cudaMemoryTypeDevice;
    attributes->device = machine.find(reinterpret_cast<std::uintptr_t>(pointer), 1, "cudaPointerGetAttributes").device;
  });
}

cudaError_t cudaMemsetAsync(void* pointer, int value, std::size_t bytes, cudaStream_t stream) {
  return call_in_context([&](Machine& machine) {
    std::memset(machine.touch(pointer, bytes, Access::kWrite, machine.submit(stream), "a memset"), value, bytes);
  });
}

cudaError_t cudaMemcpy2DAsync(void* to, std::size_t to_pitch, const void* from, std::size_t from_pitch,
                              std::size_t row_bytes, std::size_t rows, cudaMemcpyKind kind, cudaStream_t handle) {
  return call_in_context([&](Machine& machine) {
    if (row_bytes > to_pitch || row_bytes > from_pitch) return cudaErrorInvalidPitchValue;
    check_direction(kind, machine.is_device_address(from), machine.is_device_address(to));
    Stream& stream = machine.submit(handle);
    for (std::size_t row = 0; row < rows; ++row) {
      copy_row(machine, static_cast<std::byte*>(to) + row * to_pitch,
               static_cast<const std::byte*>(from) + row * from_pitch, row_bytes, stream);
    }
    return cudaSuccess;
  });
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind, cudaStream_t stream) {
  return cudaMemcpy2DAsync(to, bytes, from, bytes, bytes, 1, kind, stream);
}

cudaError_t cudaMemcpy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) {
  const cudaError_t error = cudaMemcpyAsync(to, from, bytes, kind, nullptr);
  return error != cudaSuccess ? error : cudaStreamSynchronize(nullptr);
}
