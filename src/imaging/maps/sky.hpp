// A sky that slopes or dims towards the corners: a polynomial that the darkest parts of a plane lie on.
// It bounds the scene from below, and goes back into the result, so that it takes no light from anything above it.
#pragma once

#include <vector>

#include "src/imaging/choice/image_set.hpp"
#include "src/imaging/screen/camera_noise.hpp"

namespace phidecon {

// Of 1, y, x, y y, y x, x x and so on, where y and x go from -1 to 1 over the plane.
using SkyTerms = std::vector<double>;

// Empty if no such sky is plain to see, or it is as good as even.
SkyTerms find_sky(const ImageSet& images, Index image, Index z, const CameraNoise& noise);

// The sky at `count` pixels of a row, from column x.
void sky_along_row(const SkyTerms& terms, const Shape& plane, Index y, Index x, Index count, double* values);

}  // namespace phidecon
