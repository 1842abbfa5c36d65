// How far a PSF's light goes, and so how far beyond the frame the scene must reach.
#pragma once

#include <phidecon/restore.hpp>
#include <string>
#include <vector>

#include "src/model/findings.hpp"

namespace phidecon {

// The share of its light in its core, where it has 2% of its peak. Most of a widefield stack's is haze, not core.
double core_share(const Image<double>& psf);
inline constexpr double kCoreShareOfHaze = 0.4;  // a PSF with less is called hazy

// The share of its light that goes further than a quarter of the image's longer side, and so lights the darkest parts.
double haze_share(const Image<double>& psf, const Shape& image);

// Those that are open reach about as far as the core.
Options with_narrow_margins(const Image<double>& psf, const OptionNames& open, Options options);
bool halves_work(const Image<double>& psf, const Shape& image, const Options& narrow, const Options& wide);
// The finest grid for the outer light whose solve is small beside the image's.
int outer_light_for(const Shape& image, const Shape& psf, double z_weight);

}  // namespace phidecon
