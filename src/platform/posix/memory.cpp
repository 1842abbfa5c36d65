#include "src/platform/memory.hpp"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <new>
#include <sstream>

#include "src/support/text.hpp"

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace phidecon {
namespace {

namespace fs = std::filesystem;

// The number after `key` on a line, or the file's first word if the key is empty.
std::optional<Index> number_in(const fs::path& path, const std::string& key = "") {
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    std::istringstream words(line);
    std::string first;
    std::string second;
    words >> first >> second;
    if (key.empty() || first == key) return parse_integer(key.empty() ? first : second);
  }
  return std::nullopt;
}

struct CgroupFiles {
  const char* mount;
  const char* limit;
  const char* usage;
  const char* cache_prefix;
};

// Cached files count as usage, but the kernel gives them back.
Index room_in_cgroup(const fs::path& root, const CgroupFiles& files, fs::path group, Index room) {
  for (group = group.relative_path();; group = group.parent_path()) {
    const fs::path folder = root / files.mount / group;
    if (const std::optional<Index> limit = number_in(folder / files.limit)) {
      Index used = number_in(folder / files.usage).value_or(0);
      for (const char* kind : {"active_file", "inactive_file"}) {
        used -= number_in(folder / "memory.stat", files.cache_prefix + std::string(kind)).value_or(0);
      }
      room = std::min(room, *limit - std::max<Index>(used, 0));
    }
    if (group.empty()) return room;
  }
}

}  // namespace

Index available_host_bytes(const fs::path& root) {
  const Index installed = Index{sysconf(_SC_PHYS_PAGES)} * sysconf(_SC_PAGESIZE);
  Index room = number_in(root / "proc/meminfo", "MemAvailable:").value_or(installed / 1024) * 1024;
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const std::vector<std::string_view> fields = split(line, ':');
    if (fields.size() < 3) continue;
    if (fields[1].empty()) {
      room = room_in_cgroup(root, {"sys/fs/cgroup", "memory.max", "memory.current", ""}, fields[2], room);
    } else if (std::ranges::count(split(fields[1], ','), "memory") > 0) {
      const CgroupFiles version_1 = {"sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes",
                                     "total_"};
      room = room_in_cgroup(root, version_1, fields[2], room);
    }
  }
  rlimit limit = {};
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
    constexpr Index kThreadReserve = Index{256} << 20;  // stacks and allocator arenas reserve addresses too
    const Index mapped = number_in(root / "proc/self/status", "VmSize:").value_or(0) * 1024;
    room = std::min(room, static_cast<Index>(limit.rlim_cur) - mapped - kThreadReserve);
  }
  return std::max<Index>(room, 0);
}

void Unmap::operator()(std::byte* pages) const { munmap(pages, bytes); }

Pages map_pages(std::size_t bytes) {
#ifdef __linux__
  constexpr std::size_t kHugePageBytes = std::size_t{2} << 20U;
  // Small pages cost far less mapped in one call than faulted in one by one, with each fault stopping every thread.
  const int populate = bytes < kHugePageBytes ? MAP_POPULATE : 0;
#else
  const int populate = 0;
#endif
  void* pages = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | populate, -1, 0);
  if (pages == MAP_FAILED) throw std::bad_alloc();
#ifdef __linux__
  madvise(pages, bytes, MADV_HUGEPAGE);
#endif
  return {static_cast<std::byte*>(pages), Unmap{bytes}};
}

void keep_freed_memory() {
#ifdef __GLIBC__
  constexpr int kLargestKept = 32 << 20;  // the most that glibc allows
  constexpr int kMostKept = 8 * kLargestKept;
  if (available_host_bytes() < Index{20} * kMostKept) return;  // a plan leaves a tenth unused
  mallopt(M_MMAP_THRESHOLD, kLargestKept);
  mallopt(M_TRIM_THRESHOLD, kMostKept);
#endif
}

void return_freed_memory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

Index resident_bytes_now() { return number_in("/proc/self/status", "VmRSS:").value_or(0) * 1024; }

Index peak_resident_bytes() { return number_in("/proc/self/status", "VmHWM:").value_or(0) * 1024; }

}  // namespace phidecon
