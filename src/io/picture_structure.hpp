// The chunks of a PNG and the segments of a JPEG. stb_image checks no checksum, fills in a truncated JPEG, and
// skips the metadata, so they are walked here.
#pragma once

#include "src/data/image_info.hpp"

namespace phidecon {

// Each throws InputError if the file is damaged, or claims more pixels than it could hold.
Metadata inspect_png(std::string_view bytes);
Metadata inspect_jpeg(std::string_view bytes);

}  // namespace phidecon
