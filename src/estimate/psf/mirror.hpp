// Whether a PSF was stored the other way round from its image, along any axes.
#pragma once

#include "src/numeric/image_set.hpp"
#include "src/numeric/resampling.hpp"

namespace phidecon {

// The mirror image of the PSF that fits a crop plainly better than the PSF itself; all false if none does.
// Throws Interrupted if the callback stops it.
Mirror best_mirror(const ImageSet& images, const Image<double>& psf, const TrialSettings& settings,
                   const Options& options);

}  // namespace phidecon
