// Every check on what a user gives to a solver.
#pragma once

#include <phidecon/solver.hpp>

namespace phidecon {

// Each throws InputError, naming the cause.
void validate(const Options& options);
void validate(const Shape& image, const Shape& psf);
void validate(const Frame& frame, const Shape& shape);

// Negatives set to 0, and the sum made 1.
Image<double> normalised_psf(const ImageView& psf);

}  // namespace phidecon
