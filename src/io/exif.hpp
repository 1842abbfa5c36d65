// The TIFF structure that follows "Exif\0\0" in a JPEG, or fills a PNG's eXIf chunk.
#pragma once

#include "src/data/image_info.hpp"

namespace phidecon {

struct Exif {
  int orientation = 1;  // 1 to 8
  PixelSize print_size;
};

// What is missing or damaged keeps its default.
Exif parse_exif(std::string_view tiff);
// Empty if there is nothing to say.
std::string exif_of(const Metadata& metadata);

}  // namespace phidecon
