// GPU work as data, so that it can be saved up, merged with other back ends' work, and replayed.
#pragma once

#include <cstring>
#include <functional>
#include <vector>

#include "kernels/cuda/runtime.cuh"

namespace phidecon {

// A kernel takes (Jobs<Job>, Common), and each row of its grid does one job. Eight fit in the 4 KiB of its arguments.
inline constexpr unsigned kJobsInLaunch = 8;

template <class Job>
struct Jobs {
  Job each[kJobsInLaunch];
};

using Bytes = std::vector<std::byte>;

// A few calls to a library, whose arguments never change.
struct Routine {
  std::function<void(cudaStream_t)> queue;
  int calls = 0;
  OwnedGraph recording;  // made when a graph first needs it
};

// One job of a kernel, or else a routine.
struct Command {
  const void* kernel = nullptr;
  LaunchShape shape = {};
  Bytes job;
  Bytes common;
  std::shared_ptr<Routine> routine;

  bool merges_with(const Command& other) const {
    return kernel == other.kernel && shape == other.shape && common == other.common;
  }
};

// The commands of one phase, such as an iteration, in order.
struct Segment {
  const char* name = nullptr;
  std::vector<Command> commands;
};

// Arguments are compared by their bytes. Where padding cannot be cleared, equal ones may differ, which only costs
// calls.
template <class Value>
Bytes bytes_of(Value value) {
#if __has_builtin(__builtin_clear_padding)
  __builtin_clear_padding(&value);
#endif
  Bytes bytes(sizeof value);
  std::memcpy(bytes.data(), &value, sizeof value);
  return bytes;
}

template <class Job, class Common>
Command command_for(void (*kernel)(Jobs<Job>, Common), const LaunchShape& shape, const std::type_identity_t<Job>& job,
                    const std::type_identity_t<Common>& common) {
  static_assert(sizeof(Jobs<Job>) + sizeof(Common) <= 4096);
  return {reinterpret_cast<const void*>(kernel), shape, bytes_of(job), bytes_of(common)};
}

}  // namespace phidecon
