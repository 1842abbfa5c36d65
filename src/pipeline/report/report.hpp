#pragma once

#include "src/run/run.hpp"

namespace phidecon {

// One self-contained HTML page, with no scripts, on a run that is solved.
std::string report_page(Run& run, const Json& summary, const std::vector<Progress>& history);

}  // namespace phidecon
