// Which peaks are point sources: they are the sharpest that are common, and all alike.
#pragma once

#include "src/estimate/point_sources/peaks.hpp"

namespace phidecon {

// Leaves the verdict kUsed to at most `most` peaks, and returns their usual widths; 0 if there are none.
Point select_point_sources(std::vector<Peak>& peaks, bool has_depth, Index most);

}  // namespace phidecon
