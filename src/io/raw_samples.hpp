// Samples as files store them, and arrays of them at fixed strides.
#pragma once

#include <algorithm>
#include <bit>
#include <functional>
#include <memory>

#include "src/data/image_source.hpp"

namespace phidecon {

struct Encoding {
  enum class Kind : std::uint8_t { kUnsigned, kSigned, kFloat };

  Kind kind = Kind::kUnsigned;
  int bits = 8;  // a whole number of bytes, or 1 to 32 bits packed from the top of each byte
  std::endian order = std::endian::native;

  // The narrowest type that holds its values. Throws InputError if there is none.
  SampleType type() const;
  // Reads the samples first, first + step, ... of a row that starts at `bytes`.
  void decode(const std::byte* bytes, Index first, Index step, Index count, double* values) const;
};

// Of rows that are `pitch` bytes apart, of which `length` are wanted. A call to the system costs as much as copying a
// few kilobytes, so gaps shorter than that are read too.
inline Index rows_to_read_at_once(Index pitch, Index length) {
  constexpr Index kLongestGap = 4096;
  constexpr Index kMostBytes = Index{1} << 17;
  return pitch < length || pitch - length > kLongestGap ? 1 : std::max<Index>(kMostBytes / pitch, 1);
}

// Copies `bytes` from `offset` of wherever the array is.
using ReadBytes = std::function<void(Index offset, Index bytes, std::byte* to)>;

struct RawArray {
  Encoding encoding;
  Index first = 0;             // in samples
  std::vector<Index> strides;  // in samples, one for each axis
  ReadBytes read;
  Index resident_bytes = 0;
};

// The last axis fastest.
std::vector<Index> packed_strides(const std::vector<Index>& shape);

// It follows later changes to its info's axes.
std::unique_ptr<ImageSource> raw_source(ImageInfo info, RawArray array);

}  // namespace phidecon
