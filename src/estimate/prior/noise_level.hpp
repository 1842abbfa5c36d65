// The noise of the trials' crops, which needs no gain, and the settings that follow from it alone.
#pragma once

#include "src/estimate/prior/trials.hpp"

namespace phidecon {

// Above this, neighbouring pixels may share their noise.
inline constexpr double kSuspectCorrelation = 0.1;
// Smooth's usual lambda, over the relative noise.
inline constexpr double kSmoothLambda = 0.12;

struct NoiseLevel {
  double relative = 0;  // its deviation at the light level, over that level
  bool is_from_patches = false;
  double correlation = 0;  // of neighbouring pixels

  bool is_correlated() const { return correlation > kSuspectCorrelation; }
  // How many pixels around a scored one must be hidden with it, as they may share its noise.
  Index guard() const;
};

// From patches if it is white, and otherwise from what fits leave. `given` has its light level. Empty if the images are
// blank.
std::optional<NoiseLevel> measure_noise(Trials& trials, const Options& given);

// The points prior for that noise, with whatever is given.
Candidate points_for(double noise, const Options& given);
// The same, after fits of it have measured the noise again.
Candidate refitted_points(Trials& trials, NoiseLevel noise, const Options& given);

}  // namespace phidecon
