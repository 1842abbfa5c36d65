// The camera's noise, from how the variance of patches grows with their level.
#pragma once

#include <optional>

#include "src/estimate/camera/patches.hpp"
#include "src/problem/screen/camera_noise.hpp"

namespace phidecon {

struct NoiseFit {
  CameraNoise noise;
  double gain_error = 0;       // its standard error, relative
  bool is_correlated = false;  // neighbours share their noise, as after resampling or JPEG; the gain is then rough

  bool knows_gain() const { return gain_error < 0.15; }
};

struct NoiseFacts {
  bool may_be_counts = true;   // no pixel is negative, so that a zero of 0 is preferred
  bool is_compressed = false;  // with loss, which removes the finest noise
  std::optional<double> gain;
};

// Empty if there are too few patches, or they have no noise.
std::optional<NoiseFit> fit_noise(const std::vector<Patch>& patches, const NoiseFacts& facts, int threads = 1);

}  // namespace phidecon
