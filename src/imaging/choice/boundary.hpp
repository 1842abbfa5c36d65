// Whether an image was blurred with wrapped edges, as simulated ones often are.
#pragma once

#include <string>
#include <vector>

#include "src/imaging/choice/image_set.hpp"

namespace phidecon {

// Only a PSF with the image's own shape suggests that. Then both boundaries get a short solve of the first image, and
// the periodic one is taken if it fits plainly better. Throws Interrupted if the callback stops it.
void choose_boundary(const ImageSet& images, const Image<double>& psf, const TrialSettings& settings, Options& options,
                     std::vector<std::string>& findings);

}  // namespace phidecon
