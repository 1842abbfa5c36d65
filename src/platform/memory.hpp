#pragma once

#include <cstddef>
#include <filesystem>
#include <memory>
#include <phidecon/image.hpp>

namespace phidecon {

// What this process could still take without swapping: the least of the system's available memory, the room under
// every enclosing cgroup's limit, and the room under its address-space limit. `root` is for tests.
Index available_host_bytes(const std::filesystem::path& root = "/");

struct Unmap {
  std::size_t bytes = 0;
  void operator()(std::byte* pages) const;
};
using Pages = std::unique_ptr<std::byte, Unmap>;

// Zeroed, and straight from the system, so that it returns there when freed and a memory plan holds.
Pages map_pages(std::size_t bytes);

// For a program of our own, with no budget. It does nothing where memory is short. The estimators make and drop many
// images, and each fresh page costs a fault.
void keep_freed_memory();
// Gives the system what the allocator has kept of freed memory.
void return_freed_memory();

// What this process has resident, and the most that it has had.
Index resident_bytes_now();
Index peak_resident_bytes();

}  // namespace phidecon
