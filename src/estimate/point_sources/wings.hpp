// An averaged source's wings hold much of its light, under noise and what is left of other sources.
#pragma once

#include <phidecon/image.hpp>

namespace phidecon {

// Less the level and the tilt at the rim of its middle plane.
Image<double> levelled(Image<double> psf);

// The median of each ring, and only those departures from it that stand out, such as spikes. In 2-D the far rings
// follow a power law, which also says how much of the rim's level is light. `width` is the larger at half maximum.
Image<double> with_clean_wings(const Image<double>& psf, double width);

}  // namespace phidecon
