// What a file holds, as JSON: for `phidecon info`, and to and from Python.
#pragma once

#include "src/data/image_info.hpp"
#include "src/model/summary_json.hpp"

namespace phidecon {

// Lengths are in micrometres where their unit is known. What is unknown is left out.
Json info_json(const ImageInfo& info);

// Throws InputError if the axes do not suit the shape.
ImageInfo info_from_json(const Json& json);

}  // namespace phidecon
