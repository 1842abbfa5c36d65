// The state that the runtime and cuFFT share: devices, streams, memory and counters.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "counters.hpp"

namespace virtual_gpu {

inline constexpr std::size_t kSectorBytes = 32;

enum class Access : std::uint8_t { kRead, kWrite };

struct Stream;

// A kernel or a transform, with its arguments.
struct Work {
  const void* kind;
  std::function<bool(const Stream&)> run;  // false if its launch fails
};

using Recording = std::vector<Work>;

// Work runs as it is submitted. A stream records only what the host is entitled to know has finished.
struct Stream {
  int device = 0;
  bool is_default = false;
  bool waits_for_default = true;
  std::uint64_t submitted = 0;
  std::uint64_t finished = 0;
  bool is_reading_pageable = false;
  std::map<const Stream*, std::uint64_t> awaited;  // how much of other streams' work it follows, through events
  std::optional<Recording> recording;
};

struct Allocation {
  std::uintptr_t address = 0;  // in pages that the host may not touch
  int device = 0;
  std::vector<std::byte> contents;
  std::vector<std::uint8_t> written;
  std::vector<std::uint32_t> sector_stamps;  // the last launch to read, and to write, each sector
  const Stream* last_writer = nullptr;
  std::uint64_t last_write = 0;

  bool holds(std::uintptr_t first, std::size_t bytes) const {
    return first >= address && first - address <= contents.size() && bytes <= contents.size() - (first - address);
  }
};

class Machine {
 public:
  static Machine& instance();
  static int& current_device();

  std::recursive_mutex mutex;
  Counters counters;

  int device_count() const { return static_cast<int>(default_streams_.size()); }
  std::size_t capacity() const { return capacity_; }
  std::size_t free_bytes(int device) const;
  // Creates a context. False for a device in VIRTUAL_GPU_BUSY, and a fault for one in VIRTUAL_GPU_FORBIDDEN.
  static bool open(int device);
  // Whether a variable, such as VIRTUAL_GPU_OLD_DRIVER=0,2, lists the device.
  static bool is_listed(const char* variable, int device);
  // Counts a launch. False for the one that VIRTUAL_GPU_FAIL_LAUNCH names.
  bool admit_launch();

  void* allocate(std::size_t bytes);  // null when it fails
  void release(void* pointer);
  void* allocate_pinned(std::size_t bytes);
  void release_pinned(void* pointer);
  bool is_device_address(const void* pointer) const;
  Allocation& find(std::uintptr_t address, std::size_t bytes, const std::string& user);

  // Faults if the access is on the wrong device, or races with a write on another stream.
  static void order(Allocation& allocation, Access access, const Stream& stream, const std::string& user);
  // The bytes behind a device range, after every check.
  std::byte* touch(const void* pointer, std::size_t bytes, Access access, const Stream& stream,
                   const std::string& user);
  // Leaves a range as if it had never been written.
  void spoil(void* pointer, std::size_t bytes, const Stream& stream, const std::string& user);
  // Pinned memory stays locked until the stream is synchronised; other memory makes the host wait.
  void deliver(void* host, const std::byte* source, std::size_t bytes, Stream& stream);

  // The same for a kernel, which then calls the second. Null unless the range is pinned.
  std::byte* open_pinned(std::uintptr_t address, std::size_t bytes, const Stream& stream);
  void lock_awaited_memory();

  void* create_stream(bool waits_for_default);
  void destroy_stream(void* handle);
  // The stream behind a handle, with one more piece of work on it.
  Stream& submit(void* handle);
  Stream& stream(void* handle);
  // Runs it, or keeps it if the stream is recording. False if its launch fails.
  bool queue(void* handle, Work work);
  void synchronise(Stream& stream);
  void synchronise_device();

  // Why the host may not touch this address, or null.
  const char* explain_host_fault(const void* pointer) const;

 private:
  struct Pinned {
    std::size_t bytes = 0;
    const Stream* awaited = nullptr;
    bool is_open = false;
  };

  Machine();
  void finish(Stream& stream);

  std::size_t capacity_;
  std::uint64_t failing_allocation_;
  std::uint64_t failing_launch_;
  std::uintptr_t arena_ = 0;
  std::uintptr_t next_address_ = 0;
  std::map<std::uintptr_t, Allocation> allocations_;
  std::map<std::byte*, Pinned> pinned_;
  std::vector<Stream> default_streams_;
  std::map<void*, Stream*> live_streams_;
  std::vector<std::unique_ptr<Stream>> created_streams_;  // kept for good: allocations point at them
};

}  // namespace virtual_gpu
