// Two faults of measured PSFs: a pedestal, which adds a haze, and a misplaced centre, which shifts the result.
#pragma once

#include <optional>
#include <phidecon/image.hpp>
#include <phidecon/options.hpp>
#include <string>
#include <vector>

namespace phidecon {

// The share of the light that is in a flat pedestal, or 0 if there is none worth a warning.
double pedestal_share(const Image<double>& psf);
// Less the median of the rim, in the brightest plane.
Image<double> without_pedestal(const Image<double>& psf);

// Where the light is, from index floor(size / 2), in whole pixels; empty unless the peak and the centroid both say
// that it is off-centre, as they do not for a PSF that is merely lopsided.
std::optional<Offset> misplacement(const Image<double>& psf);
// Padded, so that no light is lost. A PSF with its centre in the corner, as an FFT has it, is rolled instead.
Image<double> centred(const Image<double>& psf);

// As the options ask. `psf` and the result are normalised.
Image<double> mended_psf(Image<double> psf, const Options& options);

// For the faults that the options leave in a mended PSF. `name` is "the PSF", with its file if it has one.
std::vector<std::string> psf_warnings(const Image<double>& psf, const Options& options, const std::string& name);

}  // namespace phidecon
