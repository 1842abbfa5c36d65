// Faults of measured PSFs: a pedestal, which adds a haze, a misplaced centre, which shifts the result, and axes in
// the wrong order.
#pragma once

#include <optional>
#include <phidecon/image.hpp>

#include "src/numeric/resampling.hpp"

namespace phidecon {

Offset peak_of(const Image<double>& psf);
// Relative to index floor(size / 2), and of the brighter part only, so that a pedestal does not pull it there.
Point centroid_of(const Image<double>& psf);
// As an FFT has it.
bool is_centred_on_corner(const Image<double>& psf);

// The share of the light that is in a flat pedestal, or 0 if there is none worth a warning.
double pedestal_share(const Image<double>& psf);
// Less the median of the rim, in the brightest plane.
Image<double> without_pedestal(const Image<double>& psf);

// Where the light is, from index floor(size / 2), in whole pixels; empty unless the peak and the centroid both say
// that it is off-centre, as they do not for a PSF that is merely lopsided.
std::optional<Offset> misplacement(const Image<double>& psf);
// Padded, so that no light is lost. A PSF with its centre in the corner is rolled instead.
Image<double> centred(const Image<double>& psf);

// Whether it is round about x and not about z, as a lens's is if it was stored as XYZ.
bool lies_on_its_side(const Image<double>& psf);
Image<double> with_x_and_z_swapped(const Image<double>& psf);

// Along each axis of even length: -0.5 or 0.5 if its light is centred between two pixels, and otherwise 0.
Point half_pixel_offset(const Image<double>& psf);
// Interpolated along those axes, which gain a pixel.
Image<double> centred_on_pixel(const Image<double>& psf);

}  // namespace phidecon
