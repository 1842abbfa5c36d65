// Samples as files store them, and arrays of them at fixed strides.
#pragma once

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

// Copies `bytes` from `offset` of wherever the array is, on any thread.
using ReadBytes = std::function<void(Index offset, Index bytes, std::byte* to)>;

struct RawArray {
  Encoding encoding;
  Index first = 0;             // in samples
  std::vector<Index> strides;  // in samples, one for each axis
  ReadBytes read;
  Index resident_bytes = 0;
};

// A plane of samples that are whole bytes. Its places and steps are in samples.
struct RawPlane {
  const Encoding& encoding;
  const ReadBytes& read_bytes;
  Index first;
  Index down;
  Index across;

  void read(const Rectangle& region, double* values) const;
};

// The last axis fastest.
std::vector<Index> packed_strides(const std::vector<Index>& shape);

// It follows later changes to its info's axes.
std::unique_ptr<ImageSource> raw_source(ImageInfo info, RawArray array);

}  // namespace phidecon
