#include "src/platform/memory.hpp"

#include <malloc.h>

#include <algorithm>
#include <new>

#include "src/platform/windows/system.hpp"

// It needs windows.h first.
#include <psapi.h>

namespace phidecon {
namespace {

PROCESS_MEMORY_COUNTERS own_counters() {
  PROCESS_MEMORY_COUNTERS counters = {};
  GetProcessMemoryInfo(GetCurrentProcess(), &counters, sizeof counters);
  return counters;
}

}  // namespace

// The second is what Windows will still promise, which a small page file can make the lesser.
Index available_host_bytes(const std::filesystem::path& /*root*/) {
  MEMORYSTATUSEX status = {.dwLength = sizeof status};
  GlobalMemoryStatusEx(&status);
  return static_cast<Index>(std::min(status.ullAvailPhys, status.ullAvailPageFile));
}

void Unmap::operator()(std::byte* pages) const { VirtualFree(pages, 0, MEM_RELEASE); }

Pages map_pages(std::size_t bytes) {
  void* pages = VirtualAlloc(nullptr, bytes, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE);
  if (pages == nullptr) throw std::bad_alloc();
  return {static_cast<std::byte*>(pages), Unmap{bytes}};
}

void keep_freed_memory() {}

void return_freed_memory() { _heapmin(); }

Index resident_bytes_now() { return static_cast<Index>(own_counters().WorkingSetSize); }

Index peak_resident_bytes() { return static_cast<Index>(own_counters().PeakWorkingSetSize); }

}  // namespace phidecon
