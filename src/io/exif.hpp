// The TIFF structure that follows "Exif\0\0" in a JPEG, or fills a PNG's eXIf chunk, or is a TIFF file's own.
#pragma once

#include "src/data/image_info.hpp"
#include "src/io/byte_reader.hpp"

namespace phidecon {

struct Exif {
  int orientation = 1;  // 1 to 8
  PixelSize print_size;
  std::map<Index, ExifField> fields;  // those that a result keeps: no place, serial number or thumbnail
};

// What is missing or damaged keeps its default.
Exif parse_exif(const ByteReader& tiff);
// Empty if there is nothing to say.
std::string exif_of(const Metadata& metadata);

}  // namespace phidecon
