// The noise of a measured PSF. With its negative half clipped, it would add a haze as wide as the file.
#pragma once

#include <phidecon/image.hpp>

namespace phidecon {

// The mean of a box that reaches this far, with zeros outside.
Image<double> box_mean(Image<double> image, Index reach);

// Zero but for the pixels that are joined to the seed. Among so many, noise passes any test somewhere, while a PSF's
// light is all in one piece.
Image<double> piece_at(const Image<double>& image, const Offset& seed);

// Of the noise, in the brightest plane, whose sides are at least 7.
double rim_deviation(const Image<double>& psf);

// The share of the light that is only noise, once negative values are 0. `psf` is as it was stored.
double noise_share(const Image<double>& psf);

// Zero where the light is within the noise, smoothed where it is faint, and cut down to what is left.
Image<double> denoised(const Image<double>& psf, bool subtracts_pedestal);

}  // namespace phidecon
