#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <memory>
#include <new>
#include <phidecon/image.hpp>

#include "kernels/cpu/row_kernels.hpp"

namespace phidecon {

// Zeroed, aligned memory with padding on both sides for whole-vector loads and stores. It is mapped directly, so
// that it returns to the system when freed and a memory plan holds.
template <class T>
class Buffer {
 public:
  Buffer() = default;

  // Buffers of different `colour` start in different cache sets, so that streaming many at once does not thrash.
  explicit Buffer(Index count, Index colour = 0) : lead_(kPadding + colour % 12 * 5 * kCacheLineBytes) {
    const auto bytes = static_cast<std::size_t>(lead_ + count * Index{sizeof(T)} + kPadding);
    // Small pages cost far less mapped in one call than faulted in one by one, with each fault stopping every thread.
    const int populate = bytes < kHugePageBytes ? MAP_POPULATE : 0;
    void* pages = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | populate, -1, 0);
    if (pages == MAP_FAILED) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    madvise(pages, bytes, MADV_HUGEPAGE);
#endif
    pages_ = {static_cast<std::byte*>(pages), Unmap{bytes}};
  }

  T* data() const { return reinterpret_cast<T*>(pages_.get() + lead_); }

 private:
  static constexpr Index kPadding = 4 * kCacheLineBytes;
  static constexpr std::size_t kHugePageBytes = std::size_t{2} << 20U;

  struct Unmap {
    std::size_t bytes;
    void operator()(std::byte* pages) const { munmap(pages, bytes); }
  };

  Index lead_ = 0;
  std::unique_ptr<std::byte, Unmap> pages_ = {nullptr, Unmap{0}};
};

// The least odd number of cache lines that holds `count` elements: rows this far apart share no cache set.
template <class T>
constexpr Index padded_length(Index count) {
  constexpr Index kLine = kCacheLineBytes / Index{sizeof(T)};
  const Index lines = (count + kLine - 1) / kLine;
  return (lines + 1 - lines % 2) * kLine;
}

}  // namespace phidecon
