#pragma once

#include <phidecon/summary.hpp>

#include "src/imaging/options/table.hpp"

namespace phidecon {

Json summary_json(const Summary& summary);
// Its total_seconds and stage_seconds alone.
Json times_json(const Summary& summary);

// ASCII only. Bytes that are not UTF-8 become U+FFFD, and numbers that are not finite become null.
std::string json_text(const Json& json, int indent = -1);

}  // namespace phidecon
