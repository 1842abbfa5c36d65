// The size of an averaged source: its widths, and what of them is the bead's own.
#pragma once

#include "src/numeric/resampling.hpp"

namespace phidecon {

// Undoes the blur of a solid sphere, whose diameter is in pixels.
Image<double> without_bead(const Image<double>& psf, double diameter, double z_weight);

// At half maximum, along lines through the peak. 0 along z in 2-D.
Point widths_of(const Image<double>& psf);

}  // namespace phidecon
