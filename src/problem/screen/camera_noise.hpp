// How noisy a pixel is at a given level.
#pragma once

#include <algorithm>
#include <cmath>

namespace phidecon {

// variance = gain (level - zero): photon noise, with read noise counted as photons below the offset.
struct CameraNoise {
  double gain = 1;
  double zero = 0;

  // Anscombe's 3/8 keeps the root's variance near 1/4 down to a photon or two.
  double root_photons(double level) const { return std::sqrt(std::max(level - zero, 0.0) / gain + 0.375); }
  double deviation(double level) const { return gain * root_photons(level); }
  // By how many deviations the first level is above the second.
  double significance(double level, double other) const { return 2 * (root_photons(level) - root_photons(other)); }
  // The level that is this many deviations above the given one.
  double level_beyond(double level, double deviations) const {
    const double root = std::max(root_photons(level) + deviations / 2, 0.0);
    return zero + gain * (root * root - 0.375);
  }
};

}  // namespace phidecon
