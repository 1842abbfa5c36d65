// What a stack says about its optics: for each ring of lateral frequencies, the covariance between its planes.
#pragma once

#include "src/numeric/crops.hpp"
#include "src/numeric/matrix.hpp"

namespace phidecon {

struct Ring {
  double frequency = 0;  // in cycles a pixel
  double samples = 0;    // that are independent
  Matrix covariance;
};

struct RingSpectra {
  std::vector<Ring> rings;
  std::vector<double> noise;  // its variance in each plane, up to a factor
  Index side = 0;             // of the windows
  Index stride = 1;           // each of its planes is the mean of this many of the stack's
  Index first_plane = 0;
  Crop best_window;

  Index planes() const { return std::ssize(noise); }
};

struct RingLimits {
  double frequency = 0.5;  // the highest that the optics pass
  Index stride = 1;        // the most planes that can be merged without loss
};

// From the parts with the most light. Empty if the stack is too small or has too little that is observed.
// `psf` and `options` say what is not data, and what the noise is.
std::optional<RingSpectra> measure_rings(const ImageSet& images, const Image<double>& psf, const Options& options,
                                         const RingLimits& limits, const TrialSettings& settings);

}  // namespace phidecon
