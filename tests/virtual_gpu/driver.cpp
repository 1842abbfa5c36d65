// The few driver functions that the product asks the runtime for. A context stands for its device.
#include <cuda.h>

#include <array>

#include "fault.hpp"
#include "runtime_call.hpp"

namespace virtual_gpu {
namespace {

std::array<int, 64> contexts;
thread_local std::vector<int> earlier_devices;

CUresult get_device(CUdevice* device, int index) {
  *device = index;
  return index < Machine::instance().device_count() ? CUDA_SUCCESS : CUDA_ERROR_INVALID_DEVICE;
}

CUresult retain_context(CUcontext* context, CUdevice device) {
  const std::scoped_lock lock(Machine::instance().mutex);
  if (!Machine::instance().open(device)) return CUDA_ERROR_DEVICE_UNAVAILABLE;
  *context = reinterpret_cast<CUcontext>(&contexts.at(static_cast<std::size_t>(device)));
  return CUDA_SUCCESS;
}

CUresult push_context(CUcontext context) {
  earlier_devices.push_back(Machine::current_device());
  Machine::current_device() = static_cast<int>(reinterpret_cast<int*>(context) - contexts.data());
  return CUDA_SUCCESS;
}

CUresult pop_context(CUcontext* /*context*/) {
  if (earlier_devices.empty()) fault("a context was popped that was not pushed");
  Machine::current_device() = earlier_devices.back();
  earlier_devices.pop_back();
  return CUDA_SUCCESS;
}

void* driver_function(const std::string& name) {
  if (name == "cuDeviceGet") return reinterpret_cast<void*>(get_device);
  if (name == "cuDevicePrimaryCtxRetain") return reinterpret_cast<void*>(retain_context);
  if (name == "cuCtxPushCurrent") return reinterpret_cast<void*>(push_context);
  if (name == "cuCtxPopCurrent") return reinterpret_cast<void*>(pop_context);
  fault("unknown driver function " + name);
}

}  // namespace
}  // namespace virtual_gpu

#if CUDART_VERSION >= 12050
cudaError_t cudaGetDriverEntryPointByVersion(const char* symbol, void** function, unsigned /*version*/,
                                             unsigned long long /*flags*/,
                                             cudaDriverEntryPointQueryResult* /*status*/) {
#else
cudaError_t cudaGetDriverEntryPoint(const char* symbol, void** function, unsigned long long /*flags*/,
                                    cudaDriverEntryPointQueryResult* /*status*/) {
#endif
  *function = virtual_gpu::driver_function(symbol);
  return cudaSuccess;
}
