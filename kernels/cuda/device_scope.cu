// Going back with cudaSetDevice would create a context on the earlier device, which costs hundreds of megabytes
// there and fails if it is another user's. The driver's stack of contexts restores exactly what there was.
#include <cuda.h>

#include <map>
#include <mutex>

#include "kernels/cuda/runtime.cuh"

namespace phidecon {
namespace {

// Through the runtime, so that the program starts on a machine with no driver.
template <class Function>
Function* driver_function(const char* name) {
  void* function = nullptr;
#if CUDART_VERSION >= 12050
  constexpr unsigned kInterfaceVersion = 12000;
  check(cudaGetDriverEntryPointByVersion(name, &function, kInterfaceVersion, cudaEnableDefault, nullptr),
        "finding the driver");
#else
  check(cudaGetDriverEntryPoint(name, &function, cudaEnableDefault, nullptr), "finding the driver");
#endif
  if (function == nullptr) throw DeviceError(std::string("the CUDA driver lacks ") + name);
  return reinterpret_cast<Function*>(function);
}

struct Driver {
  decltype(cuDeviceGet)* get_device = driver_function<decltype(cuDeviceGet)>("cuDeviceGet");
  decltype(cuDevicePrimaryCtxRetain)* retain =
      driver_function<decltype(cuDevicePrimaryCtxRetain)>("cuDevicePrimaryCtxRetain");
  decltype(cuCtxPushCurrent)* push = driver_function<decltype(cuCtxPushCurrent)>("cuCtxPushCurrent");
  decltype(cuCtxPopCurrent)* pop = driver_function<decltype(cuCtxPopCurrent)>("cuCtxPopCurrent");
};

const Driver& driver() {
  static const Driver functions;
  return functions;
}

// The two interfaces number their errors alike.
void check_driver(CUresult result) { check(static_cast<cudaError_t>(result), "selecting a device"); }

// The one that the runtime uses. It is kept until the process ends, as the runtime keeps it.
CUcontext primary_context(int index) {
  static std::mutex mutex;
  static std::map<int, CUcontext> contexts;
  const std::scoped_lock lock(mutex);
  CUcontext& context = contexts[index];
  if (context == nullptr) {
    CUdevice device = 0;
    check_driver(driver().get_device(&device, index));
    check_driver(driver().retain(&context, device));
  }
  return context;
}

}  // namespace

DeviceScope::DeviceScope(int device) {
  int current = 0;
  check(cudaGetDevice(&current), "asking for the current device");
  if (current == device) return;
  check_driver(driver().push(primary_context(device)));
  has_switched_ = true;
}

// NOLINTNEXTLINE(bugprone-exception-escape): driver() throws only on its first call, which came before the switch.
DeviceScope::~DeviceScope() {
  CUcontext popped = nullptr;
  if (has_switched_) driver().pop(&popped);
}

}  // namespace phidecon
