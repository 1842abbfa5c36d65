#pragma once

#include "src/pipeline/deblur_job.hpp"

namespace phidecon {

// One self-contained HTML page, with no scripts, on a job that has run.
std::string report_page(DeblurJob& job, const Json& summary, const std::vector<Progress>& history);

}  // namespace phidecon
