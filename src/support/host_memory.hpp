#pragma once

#include <filesystem>
#include <phidecon/image.hpp>

namespace phidecon {

// What this process could still take without swapping: the least of the system's available memory, the room under
// every enclosing cgroup's limit, and the room under its address-space limit. `root` is for tests.
Index available_host_bytes(const std::filesystem::path& root = "/");

// The most that this process has had resident.
Index peak_resident_bytes();

}  // namespace phidecon
