#include "src/io/tiff/directory.hpp"

#include <array>

namespace phidecon {

Index width_of_tiff_type(Index type) {
  constexpr std::array<Index, 19> kWidths = {1, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 1, 1, 8, 8, 8};
  return type < std::ssize(kWidths) ? kWidths[static_cast<std::size_t>(type)] : 1;
}

TiffStructure::TiffStructure(ByteReader reader) : bytes_(std::move(reader)) {
  constexpr Index kBigTiff = 43;
  const std::string order = bytes_.text(0, 2);
  if (order != "II" && order != "MM") throw InputError("it is corrupt: its TIFF header has no byte order");
  bytes_.is_big_endian = order == "MM";
  if (bytes_.integer(2, 2) == kBigTiff) offset_bytes_ = 8;
}

TiffDirectory TiffStructure::at(Index offset) const {
  constexpr Index kMostEntries = 65535;
  const Index count_bytes = offset_bytes_ == 4 ? 2 : 8;
  const Index entries = bytes_.integer(offset, count_bytes);
  if (entries < 0 || entries > kMostEntries) throw InputError("it is corrupt: a TIFF directory is too long");
  TiffDirectory directory;
  Index position = offset + count_bytes;
  for (Index i = 0; i < entries; ++i, position += 4 + 2 * offset_bytes_) {
    TiffEntry entry = {.type = bytes_.integer(position + 2, 2),
                       .count = bytes_.integer(position + 4, offset_bytes_),
                       .field = position + 4 + offset_bytes_};
    if (entry.count < 0 || entry.count > bytes_.size) continue;
    const bool is_inline = entry.count * width_of_tiff_type(entry.type) <= offset_bytes_;
    entry.data = is_inline ? entry.field : bytes_.integer(entry.field, offset_bytes_);
    if (entry.data >= 0 && entry.data <= bytes_.size) directory.entries.try_emplace(bytes_.integer(position, 2), entry);
  }
  if (position + offset_bytes_ <= bytes_.size) directory.next = bytes_.integer(position, offset_bytes_);
  return directory;
}

Index TiffStructure::integer(const TiffEntry& entry, Index index) const {
  return bytes_.integer(entry.data + index * width_of_tiff_type(entry.type), width_of_tiff_type(entry.type));
}

}  // namespace phidecon
