// What a finished run leaves unexplained, in part of one volume.
#pragma once

#include "src/run/run.hpp"

namespace phidecon {

// (y - s) / sqrt((y + s) / 2) for the data y and the blurred result s, in multiples of its own spread. It is NaN where
// a pixel was left out.
Image<double> standard_residual(Run& run, Index volume, const Box& box);

// The same for the whole dataset, with its axes. It holds one volume at a time.
std::unique_ptr<ImageSource> residual_of(Run& run);

// Along x or y in one plane, whichever is larger.
double neighbour_correlation(const Image<double>& residual, Index z);

}  // namespace phidecon
