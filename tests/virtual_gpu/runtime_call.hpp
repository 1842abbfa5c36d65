#pragma once

#include <cuda_runtime_api.h>

#include <mutex>

#include "machine.hpp"

namespace virtual_gpu {

inline cudaError_t& last_error() {
  thread_local cudaError_t error = cudaSuccess;
  return error;
}

// A launch, with a copy of its arguments. The caller holds the machine's lock.
Work kernel_work(const cudaKernelNodeParams& launch);

// Runs one runtime call under the machine's lock, and records its error as the real runtime does.
template <class Call>
cudaError_t runtime_call(Call call) {
  Machine& machine = Machine::instance();
  const std::scoped_lock lock(machine.mutex);
  if constexpr (std::is_void_v<decltype(call(machine))>) {
    call(machine);
    return cudaSuccess;
  } else {
    const cudaError_t error = call(machine);
    if (error != cudaSuccess) last_error() = error;
    return error;
  }
}

// The same for a call that is counted.
template <class Call>
cudaError_t host_call(Call call) {
  return runtime_call([&](Machine& machine) {
    ++machine.counters.host_calls;
    return call(machine);
  });
}

// The same for a call that needs a context on the current device, and so creates one.
template <class Call>
cudaError_t call_in_context(Call call) {
  const cudaError_t error = runtime_call([](Machine& machine) {
    return machine.open(Machine::current_device()) ? cudaSuccess : cudaErrorDevicesUnavailable;
  });
  return error != cudaSuccess ? error : host_call(call);
}

}  // namespace virtual_gpu
