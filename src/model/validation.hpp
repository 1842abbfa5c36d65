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
void normalise_psf(Image<double>& taps, int threads = 1);

// Empty for cpu and auto, and -1 for plain cuda. Throws InputError for any other name than those and cuda:N.
std::optional<Index> requested_gpu(const std::string& device);

}  // namespace phidecon
