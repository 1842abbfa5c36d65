#include "machine.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <csignal>
#include <cstring>
#include <iostream>
#include <utility>

#include "fault.hpp"

namespace virtual_gpu {
namespace {

// Addresses are never reused, so a use after free is out of bounds too.
constexpr std::size_t kArenaBytes = std::size_t{1} << 40U;
constexpr std::size_t kGapBytes = std::size_t{1} << 16U;

struct sigaction earlier_handler;

std::uint64_t setting(const char* name, std::uint64_t fallback) {
  const char* text = std::getenv(name);
  return text != nullptr ? std::stoull(text) : fallback;
}

void report_counts() {
  const Counters& counters = Machine::instance().counters;
  std::cerr << "virtual GPU: " << counters.host_calls << " host calls, " << counters.launches << " launches, "
            << counters.synchronisations << " synchronisations\n";
}

void on_segmentation_fault(int /*signal*/, siginfo_t* info, void* /*context*/) {
  if (const char* cause = Machine::instance().explain_host_fault(info->si_addr)) fault(cause);
  sigaction(SIGSEGV, &earlier_handler, nullptr);  // not ours: the access is retried and reported as usual
}

}  // namespace

Machine::Machine()
    : capacity_(setting("VIRTUAL_GPU_MEMORY", std::uint64_t{4} << 30U)),
      failing_allocation_(setting("VIRTUAL_GPU_FAIL_ALLOCATION", 0)),
      failing_launch_(setting("VIRTUAL_GPU_FAIL_LAUNCH", 0)),
      default_streams_(setting("VIRTUAL_GPU_DEVICES", 1)) {
  void* arena = mmap(nullptr, kArenaBytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (arena == MAP_FAILED) fault("cannot reserve the device address space");
  arena_ = std::bit_cast<std::uintptr_t>(arena);
  next_address_ = arena_ + kGapBytes;
  int device = 0;
  for (Stream& stream : default_streams_) stream = {.device = device++, .is_default = true};
  if (setting("VIRTUAL_GPU_REPORT", 0) != 0) std::atexit(report_counts);
  struct sigaction action = {};
  action.sa_sigaction = on_segmentation_fault;
  action.sa_flags = SA_SIGINFO;
  sigaction(SIGSEGV, &action, &earlier_handler);
}

Machine& Machine::instance() {
  static auto* const machine = new Machine;  // outlives the static destructors of the program under test
  return *machine;
}

int& Machine::current_device() {
  thread_local int device = 0;
  return device;
}

bool Machine::is_listed(const char* variable, int device) {
  const char* list = std::getenv(variable);
  return list != nullptr &&
         ("," + std::string(list) + ",").find("," + std::to_string(device) + ",") != std::string::npos;
}

bool Machine::open(int device) {
  if (is_listed("VIRTUAL_GPU_FORBIDDEN", device)) fault("a context was created on GPU " + std::to_string(device));
  return !is_listed("VIRTUAL_GPU_BUSY", device);
}

std::size_t Machine::free_bytes(int device) const {
  constexpr std::size_t kLeftWhenFull = 1 << 20;
  std::size_t used = 0;
  for (const auto& [address, allocation] : allocations_) {
    if (allocation.device == device) used += allocation.contents.size();
  }
  return (is_listed("VIRTUAL_GPU_FULL", device) ? kLeftWhenFull : capacity_) - used;
}

bool Machine::admit_launch() { return ++counters.launches != failing_launch_; }

void* Machine::allocate(std::size_t bytes) {
  if (++counters.allocations == failing_allocation_ || bytes > free_bytes(current_device())) return nullptr;
  Allocation& allocation = allocations_[next_address_];
  allocation.address = next_address_;
  allocation.device = current_device();
  allocation.contents.assign(bytes, std::byte{0xff});
  allocation.written.assign(bytes, 0);
  allocation.sector_stamps.assign(2 * (bytes / kSectorBytes + 1), 0);
  next_address_ += (bytes / kGapBytes + 2) * kGapBytes;
  if (next_address_ > arena_ + kArenaBytes) fault("the device address space is used up");
  counters.bytes_in_use += bytes;
  return std::bit_cast<void*>(allocation.address);
}

void Machine::release(void* pointer) {
  if (pointer == nullptr) return;
  const auto found = allocations_.find(std::bit_cast<std::uintptr_t>(pointer));
  if (found == allocations_.end()) fault("cudaFree of a pointer that is not allocated");
  counters.bytes_in_use -= found->second.contents.size();
  allocations_.erase(found);
}

void* Machine::allocate_pinned(std::size_t bytes) {
  if (++counters.allocations == failing_allocation_) return nullptr;
  void* pages = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (pages == MAP_FAILED) return nullptr;
  pinned_[static_cast<std::byte*>(pages)] = {bytes, nullptr};
  return pages;
}

void Machine::release_pinned(void* pointer) {
  const auto found = pinned_.find(static_cast<std::byte*>(pointer));
  if (found == pinned_.end()) fault("cudaFreeHost of a pointer that is not allocated");
  munmap(pointer, found->second.bytes);
  pinned_.erase(found);
}

bool Machine::is_device_address(const void* pointer) const {
  return std::bit_cast<std::uintptr_t>(pointer) - arena_ < kArenaBytes;
}

Allocation& Machine::find(std::uintptr_t address, std::size_t bytes, const std::string& user) {
  const auto above = allocations_.upper_bound(address);
  if (above == allocations_.begin() || !std::prev(above)->second.holds(address, bytes)) {
    fault("global access out of bounds in " + user);
  }
  return std::prev(above)->second;
}

void Machine::order(Allocation& allocation, Access access, const Stream& stream, const std::string& user) {
  if (allocation.device != stream.device) fault("memory of another device used in " + user);
  const Stream* writer = allocation.last_writer;
  if (writer != nullptr && writer != &stream && writer->finished < allocation.last_write) {
    const bool ordered =
        (writer->is_default || stream.is_default) && writer->waits_for_default && stream.waits_for_default;
    const bool is_awaited = stream.awaited.contains(writer) && stream.awaited.at(writer) >= allocation.last_write;
    if (!ordered && !is_awaited) fault("memory used before the stream that writes it was synchronised, in " + user);
  }
  if (access == Access::kWrite) {
    allocation.last_writer = &stream;
    allocation.last_write = stream.submitted;
  }
}

std::byte* Machine::touch(const void* pointer, std::size_t bytes, Access access, const Stream& stream,
                          const std::string& user) {
  const auto address = std::bit_cast<std::uintptr_t>(pointer);
  Allocation& allocation = find(address, bytes, user);
  order(allocation, access, stream, user);
  const std::size_t offset = address - allocation.address;
  if (access == Access::kWrite) {
    std::memset(allocation.written.data() + offset, 1, bytes);
  } else if (std::memchr(allocation.written.data() + offset, 0, bytes) != nullptr) {
    fault("read of global memory never written, in " + user);
  }
  return allocation.contents.data() + offset;
}

void Machine::spoil(void* pointer, std::size_t bytes, const Stream& stream, const std::string& user) {
  std::memset(touch(pointer, bytes, Access::kWrite, stream, user), 0xff, bytes);
  const auto address = std::bit_cast<std::uintptr_t>(pointer);
  Allocation& allocation = find(address, bytes, user);
  std::memset(allocation.written.data() + (address - allocation.address), 0, bytes);
}

std::byte* Machine::open_pinned(std::uintptr_t address, std::size_t bytes, const Stream& stream) {
  auto* first = std::bit_cast<std::byte*>(address);
  for (auto& [pages, pinned] : pinned_) {
    if (first < pages || first >= pages + pinned.bytes) continue;
    if (first + bytes > pages + pinned.bytes) fault("write out of bounds of pinned memory");
    if (pinned.awaited != nullptr && pinned.awaited != &stream) fault("pinned memory written by two streams at once");
    mprotect(pages, pinned.bytes, PROT_READ | PROT_WRITE);
    pinned.awaited = &stream;
    pinned.is_open = true;
    counters.bytes_to_host += bytes;
    return first;
  }
  return nullptr;
}

void Machine::lock_awaited_memory() {
  for (auto& [pages, pinned] : pinned_) {
    if (std::exchange(pinned.is_open, false)) mprotect(pages, pinned.bytes, PROT_NONE);
  }
}

void Machine::deliver(void* host, const std::byte* source, std::size_t bytes, Stream& stream) {
  const bool is_pinned = open_pinned(std::bit_cast<std::uintptr_t>(host), bytes, stream) != nullptr;
  std::memcpy(host, source, bytes);
  lock_awaited_memory();
  if (is_pinned) return;
  counters.bytes_to_host += bytes;
  if (stream.finished < stream.submitted) synchronise(stream);
}

void* Machine::create_stream(bool waits_for_default) {
  ++counters.streams_created;
  created_streams_.push_back(
      std::make_unique<Stream>(Stream{.device = current_device(), .waits_for_default = waits_for_default}));
  Stream* created = created_streams_.back().get();
  return live_streams_[created] = created;
}

void Machine::destroy_stream(void* handle) {
  if (live_streams_.erase(handle) == 0) fault("cudaStreamDestroy of an unknown stream");
}

Stream& Machine::stream(void* handle) {
  constexpr std::uintptr_t kLegacyHandle = 1;
  if (std::bit_cast<std::uintptr_t>(handle) <= kLegacyHandle) {
    return default_streams_[static_cast<std::size_t>(current_device())];
  }
  const auto found = live_streams_.find(handle);
  if (found == live_streams_.end()) fault("use of an unknown or destroyed stream");
  return *found->second;
}

Stream& Machine::submit(void* handle) {
  Stream& found = stream(handle);
  if (found.device != current_device()) fault("work submitted to a stream of another device");
  if (found.recording) fault("work that cannot be recorded, on a stream that is recording");
  ++found.submitted;
  if (std::exchange(found.is_reading_pageable, false)) ++counters.unawaited_uploads;
  return found;
}

bool Machine::queue(void* handle, Work work) {
  ++counters.host_calls;
  std::optional<Recording>& recording = stream(handle).recording;
  if (!recording) return work.run(submit(handle));
  recording->push_back(std::move(work));
  return true;
}

void Machine::finish(Stream& stream) {
  stream.finished = stream.submitted;
  stream.is_reading_pageable = false;
  for (auto& [pages, pinned] : pinned_) {
    if (pinned.awaited != &stream) continue;
    mprotect(pages, pinned.bytes, PROT_READ | PROT_WRITE);
    pinned.awaited = nullptr;
  }
}

void Machine::synchronise(Stream& stream) {
  if (stream.recording) fault("a wait for a stream that is recording");
  ++counters.synchronisations;
  finish(stream);
}

void Machine::synchronise_device() {
  synchronise(stream(nullptr));
  for (const auto& created : created_streams_) {
    if (created->device == current_device()) finish(*created);
  }
}

const char* Machine::explain_host_fault(const void* pointer) const {
  if (is_device_address(pointer)) return "device pointer used on the host";
  const bool is_awaited = std::ranges::any_of(pinned_, [pointer](const auto& entry) {
    return pointer >= entry.first && pointer < entry.first + entry.second.bytes;
  });
  return is_awaited ? "result read before its stream was synchronised" : nullptr;
}

}  // namespace virtual_gpu
