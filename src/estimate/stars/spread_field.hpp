// How wide the stars are over the field, from sources of which many may be galaxies. Those are wider, each in its own
// way.
#pragma once

#include "src/estimate/stars/star_psf.hpp"

namespace phidecon {

struct SpreadField {
  std::vector<Spread> spreads;  // one; or if the stars plainly vary, one for each node of kFieldGrid
  std::vector<bool> is_star;    // of each source
};

// Each source has its own spread.
SpreadField fit_spread_field(const std::vector<Source>& sources, const Shape& image);

}  // namespace phidecon
