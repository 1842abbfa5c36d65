// What the virtual GPU tells tests about the work it was given. Found with dlsym; absent on a real GPU.
#pragma once

#include <cstdint>

namespace virtual_gpu {

struct Counters {
  std::uint64_t launches = 0;  // of kernels, within graphs too
  std::uint64_t transforms = 0;
  std::uint64_t allocations = 0;
  std::uint64_t synchronisations = 0;
  std::uint64_t bytes_to_device = 0;
  std::uint64_t bytes_to_host = 0;
  std::uint64_t bytes_in_use = 0;
  // Global memory traffic of kernels, in 32-byte sectors.
  std::uint64_t sectors_touched = 0;    // distinct within a launch; reads and writes count apart
  std::uint64_t sectors_requested = 0;  // distinct within one access of one warp
  std::uint64_t sectors_needed = 0;     // what those accesses would need if packed perfectly
  std::uint64_t double_operations = 0;  // per thread
  std::uint64_t unawaited_uploads = 0;  // from pageable memory, with more work queued before the host waited
  std::uint64_t host_calls = 0;         // that queue, record or wait for work
  std::uint64_t streams_created = 0;
};

using CountersFunction = void (*)(Counters*);
inline constexpr const char* kCountersSymbol = "virtual_gpu_counters";

}  // namespace virtual_gpu
