#pragma once

#include <string_view>

namespace phidecon {

// The orientation, 1 to 8, in the TIFF structure that follows "Exif\0\0". It is 1 if there is none or it is damaged.
int exif_orientation(std::string_view tiff);

}  // namespace phidecon
