// The last touches to an averaged source, and its widths.
#pragma once

#include "src/imaging/psf/resampling.hpp"

namespace phidecon {

// Less the level at the rim of its middle plane, and with its light centred.
Image<double> levelled_and_centred(const Image<double>& psf);

// Undoes the blur of a solid sphere, whose diameter is in pixels.
Image<double> without_bead(const Image<double>& psf, double diameter, double z_weight);

// At half maximum, along lines through the peak. 0 along z in 2-D.
Point widths_of(const Image<double>& psf);

}  // namespace phidecon
