// The noise of a measured PSF. With its negative half clipped, it would add a haze as wide as the file.
#pragma once

#include <phidecon/image.hpp>

namespace phidecon {

// The share of the light that is only noise, once negative values are 0. `psf` is as it was stored.
double noise_share(const Image<double>& psf);

// Zero where the light is within the noise, smoothed where it is faint, and cut down to what is left.
Image<double> denoised(const Image<double>& psf, bool subtracts_pedestal);

}  // namespace phidecon
