#include "block_memory.hpp"

#include <algorithm>
#include <cstring>

#include "fault.hpp"

namespace virtual_gpu {
namespace {

constexpr unsigned kWindowShift = 56;

// True if the value was not yet in the list.
bool add_distinct(std::vector<std::uint64_t>& list, std::uint64_t value) {
  if (list.empty() || value > list.back()) {
    list.push_back(value);
    return true;
  }
  const auto place = std::ranges::lower_bound(list, value);
  if (*place == value) return false;
  list.insert(place, value);
  return true;
}

}  // namespace

std::uint64_t generic_window(Space space) {
  return space == Space::kGlobal ? 0 : std::uint64_t{static_cast<std::uint8_t>(space)} << kWindowShift;
}

BlockMemory::BlockMemory(const KernelSyntax& kernel, std::vector<std::byte> parameters, unsigned threads,
                         std::size_t dynamic_shared_bytes, const Stream& stream)
    : kernel_(kernel),
      stream_(stream),
      parameters_(std::move(parameters)),
      shared_(kernel.shared_bytes + dynamic_shared_bytes),
      shared_uses_(shared_.size()),
      local_(kernel.local_bytes * threads),
      local_written_(local_.size()) {}

void BlockMemory::start_block() {
  std::ranges::fill(shared_uses_, SharedUse{});
  std::ranges::fill(local_written_, 0);
}

void BlockMemory::fail(const char* cause) const { fault(cause + (" in " + kernel_.name)); }

std::byte* BlockMemory::locate(Space space, std::uint64_t address, std::size_t bytes, Access access, unsigned thread) {
  if (space == Space::kGeneric) {
    space = Space::kGlobal;
    for (const Space candidate : {Space::kShared, Space::kLocal, Space::kParameter}) {
      if (address >> kWindowShift == generic_window(candidate) >> kWindowShift) space = candidate;
    }
    address -= generic_window(space);
  }
  if ((address & (bytes - 1)) != 0) fail("misaligned access");
  if (space == Space::kGlobal) return locate_global(address, bytes, access);
  if (space == Space::kShared) return locate_shared(static_cast<std::uint32_t>(address), bytes, access, thread);
  if (space == Space::kLocal) return locate_local(address, bytes, access, thread);
  if (address >= parameters_.size() || address + bytes > parameters_.size()) fail("parameter access out of bounds");
  return &parameters_[address];
}

std::byte* BlockMemory::locate_global(std::uint64_t address, std::size_t bytes, Access access) {
  const auto kind = static_cast<std::size_t>(access);
  Allocation*& allocation = recent_[kind];
  if (allocation == nullptr || !allocation->holds(address, bytes)) {
    std::byte* pinned = access == Access::kWrite ? machine_.open_pinned(address, bytes, stream_) : nullptr;
    if (pinned != nullptr) return pinned;
    allocation = &machine_.find(address, bytes, kernel_.name);
    Machine::order(*allocation, access, stream_, kernel_.name);
  }
  const std::size_t offset = address - allocation->address;
  for (std::size_t i = offset; i < offset + bytes; ++i) {
    if (access == Access::kWrite) allocation->written[i] = 1;
    if (allocation->written[i] == 0) fail("read of global memory never written");
  }
  const auto launch = static_cast<std::uint32_t>(machine_.counters.launches);
  std::uint32_t& stamp = allocation->sector_stamps[2 * (offset / kSectorBytes) + kind];
  if (stamp != launch) ++machine_.counters.sectors_touched;
  stamp = launch;
  add_distinct(request_sectors_, address / kSectorBytes);
  if (add_distinct(request_addresses_, address)) request_bytes_ += bytes;
  return &allocation->contents[offset];
}

void BlockMemory::end_request() {
  machine_.counters.sectors_requested += request_sectors_.size();
  machine_.counters.sectors_needed += (request_bytes_ + kSectorBytes - 1) / kSectorBytes;
  request_sectors_.clear();
  request_addresses_.clear();
  request_bytes_ = 0;
}

std::byte* BlockMemory::locate_shared(std::uint64_t address, std::size_t bytes, Access access, unsigned thread) {
  const bool is_dynamic = address >= kDynamicSharedBase;
  const std::size_t offset = is_dynamic ? address - kDynamicSharedBase + kernel_.shared_bytes : address;
  if (offset + bytes > (is_dynamic ? shared_.size() : kernel_.shared_bytes)) fail("shared access out of bounds");
  const auto self = static_cast<std::int16_t>(thread);
  const auto is_other = [self](std::int16_t user) { return user != kNobody && user != self; };
  for (std::size_t i = offset; i < offset + bytes; ++i) {
    SharedUse& use = shared_uses_[i];
    if (use.epoch != epoch_) use = {.epoch = epoch_, .written = use.written};
    if (is_other(use.writer) || (access == Access::kWrite && is_other(use.reader))) fail("shared-memory race");
    if (access == Access::kWrite) {
      use.writer = self;
      use.written = true;
    } else {
      if (!use.written) fail("read of shared memory never written");
      use.reader = is_other(use.reader) ? kSeveral : self;
    }
  }
  return &shared_[offset];
}

std::byte* BlockMemory::locate_local(std::uint64_t address, std::size_t bytes, Access access, unsigned thread) {
  if (address >= kernel_.local_bytes || address + bytes > kernel_.local_bytes) fail("local access out of bounds");
  const std::size_t offset = thread * kernel_.local_bytes + address;
  if (access == Access::kWrite) std::memset(&local_written_[offset], 1, bytes);
  if (std::memchr(&local_written_[offset], 0, bytes) != nullptr) fail("read of local memory never written");
  return &local_[offset];
}

}  // namespace virtual_gpu
