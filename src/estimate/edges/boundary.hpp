// Whether an image was blurred with wrapped edges, as simulated ones often are.
#pragma once

#include "src/numeric/image_set.hpp"

namespace phidecon {

// Only a PSF with the image's own shape suggests that. Then both boundaries get a short solve of the first image, and
// the periodic one must fit plainly better. Throws Interrupted if the callback stops it.
bool light_wraps(const ImageSet& images, const Image<double>& psf, const TrialSettings& settings,
                 const Options& options);

}  // namespace phidecon
