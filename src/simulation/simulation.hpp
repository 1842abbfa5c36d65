// The forward model: what a camera would record.
#pragma once

#include <phidecon/image.hpp>
#include <phidecon/options.hpp>
#include <random>

namespace phidecon {

// A nonnegative image blurred by a normalised PSF, at the same shape. Under the open boundary the scene is taken
// to go on as it is at its edges.
Image<double> blurred(const Image<double>& image, const Image<double>& psf, Boundary boundary);

// Replaces each value by a Poisson draw with that mean.
void count_photons(Image<double>& expected, std::mt19937_64& random);

}  // namespace phidecon
