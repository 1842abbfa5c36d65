// A sky that slopes or dims towards the corners: a polynomial that the darkest parts of a plane lie on.
// It bounds the scene from below, and goes back into the result, so that it takes no light from anything above it.
#pragma once

#include <vector>

#include "src/model/sky_terms.hpp"
#include "src/numeric/image_set.hpp"
#include "src/problem/screen/camera_noise.hpp"

namespace phidecon {

// Empty if no such sky is plain to see, or it is as good as even.
SkyTerms find_sky(const ImageSet& images, Index image, Index z, const CameraNoise& noise);

}  // namespace phidecon
