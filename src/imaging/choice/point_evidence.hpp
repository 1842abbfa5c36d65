// Whether a point layer holds real points, or extended light that it has broken up.
#pragma once

#include <phidecon/image.hpp>

namespace phidecon {

// The light within one pixel of each pixel that is the brightest within three. A star has all of its light there.
double compact_light(const Image<float>& points);

}  // namespace phidecon
