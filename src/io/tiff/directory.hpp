// A TIFF directory as it is stored. libtiff cannot give the makers' tags, whose counts break TIFF's rules.
#pragma once

#include <map>

#include "src/io/byte_reader.hpp"

namespace phidecon {

struct TiffEntry {
  Index type = 0;
  Index count = 0;
  Index field = 0;  // where the entry has its values, or their offset
  Index data = 0;   // where the values are
};

// Of one value. A type that TIFF does not have counts as bytes.
Index width_of_tiff_type(Index type);

struct TiffDirectory {
  std::map<Index, TiffEntry> entries;  // by tag
  Index next = 0;

  bool has(Index tag) const { return entries.contains(tag); }
};

// The directories of a TIFF or BigTIFF file, or of a JPEG's EXIF block. Throws InputError if they are damaged.
class TiffStructure {
 public:
  explicit TiffStructure(ByteReader reader);

  const ByteReader& bytes() const { return bytes_; }
  TiffDirectory first() const { return at(bytes_.integer(offset_bytes_, offset_bytes_)); }
  TiffDirectory at(Index offset) const;
  // One of the values of an entry that holds integers.
  Index integer(const TiffEntry& entry, Index index = 0) const;

 private:
  ByteReader bytes_;
  Index offset_bytes_ = 4;
};

}  // namespace phidecon
