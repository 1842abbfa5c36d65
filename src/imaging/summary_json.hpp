#pragma once

#include <nlohmann/json.hpp>
#include <phidecon/summary.hpp>

namespace phidecon {

using Json = nlohmann::ordered_json;

// Under the flags' names, with underscores; null for one that is not set.
Json options_json(const Options& options);
Json summary_json(const Summary& summary);

// ASCII only. Bytes that are not UTF-8 become U+FFFD, and numbers that are not finite become null.
std::string json_text(const Json& json, int indent = -1);

}  // namespace phidecon
