#pragma once

#include <phidecon/image.hpp>
#include <phidecon/summary.hpp>

#include "src/model/option_table.hpp"

namespace phidecon {

Json summary_json(const Summary& summary);
// Its total_seconds and stage_seconds alone.
Json times_json(const Summary& summary);

// Its shape, and its pixels with x fastest. The second throws InputError if they do not agree.
Json image_json(const Image<double>& image);
Image<double> image_of_json(const Json& json);

// ASCII only. Bytes that are not UTF-8 become U+FFFD, and numbers that are not finite become null.
std::string json_text(const Json& json, int indent = -1);

}  // namespace phidecon
