// What a camera adds to each column, and by how much the lamp changed from plane to plane.
#pragma once

#include "src/estimate/maps/pattern.hpp"
#include "src/numeric/image_set.hpp"

namespace phidecon {

// Each is empty if there is none to be seen.
Profile find_column_offsets(const ImageSet& images, const Image<double>& psf);
// Of one stack, whose offset has been subtracted.
Profile find_plane_gains(const ImageSet& images, Index image, const Image<double>& psf);

}  // namespace phidecon
