// A 2-D PSF from the blur alone. Edges and the kernel are fitted in turn, on ever finer copies of the picture.
// docs/psfs.md has the method and its limits.
#pragma once

#include <string>

#include "src/numeric/image_set.hpp"

namespace phidecon {

inline constexpr Index kShortestBlindSide = 64;

struct BlindKernel {
  Image<double> psf;
  std::string description;  // empty if the picture is sharp already, and the PSF is one pixel
  bool is_sure = true;      // separate searches agree on it
};

// The first `colours` images share it. Throws Interrupted if the callback says stop.
BlindKernel estimate_kernel(const ImageSet& images, Index colours, const TrialSettings& settings);

}  // namespace phidecon
