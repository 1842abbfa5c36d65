// What a run did, in words for a paper.
#pragma once

#include "src/model/summary_json.hpp"

namespace phidecon {

// From the run's summary.
std::string methods_paragraph(const Json& summary);

}  // namespace phidecon
