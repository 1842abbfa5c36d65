#pragma once

#include <cstddef>
#include <phidecon/image.hpp>

#include "kernels/cpu/row_kernels.hpp"
#include "src/platform/memory.hpp"

namespace phidecon {

// Zeroed, aligned memory with padding on both sides for whole-vector loads and stores.
template <class T>
class Buffer {
 public:
  Buffer() = default;

  // Buffers of different `colour` start in different cache sets, so that streaming many at once does not thrash.
  explicit Buffer(Index count, Index colour = 0)
      : lead_(kPadding + colour % 12 * 5 * kCacheLineBytes),
        pages_(map_pages(static_cast<std::size_t>(lead_ + count * Index{sizeof(T)} + kPadding))) {}

  T* data() const { return reinterpret_cast<T*>(pages_.get() + lead_); }

 private:
  static constexpr Index kPadding = 4 * kCacheLineBytes;

  Index lead_ = 0;
  Pages pages_;
};

// The least odd number of cache lines that holds `count` elements: rows this far apart share no cache set.
template <class T>
constexpr Index padded_length(Index count) {
  constexpr Index kLine = kCacheLineBytes / Index{sizeof(T)};
  const Index lines = (count + kLine - 1) / kLine;
  return (lines + 1 - lines % 2) * kLine;
}

}  // namespace phidecon
