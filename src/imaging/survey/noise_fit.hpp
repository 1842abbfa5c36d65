// The camera's noise, from how the variance of patches grows with their level.
#pragma once

#include <optional>

#include "src/imaging/screen/camera_noise.hpp"
#include "src/imaging/survey/patches.hpp"

namespace phidecon {

struct NoiseFit {
  CameraNoise noise;
  double gain_error = 0;       // its standard error, relative
  bool is_correlated = false;  // neighbours share their noise, as after resampling or JPEG; the gain is then rough

  bool knows_gain() const { return gain_error < 0.15; }
};

// Empty if there are too few patches, or they have no noise. The zero is exactly 0 unless the data say otherwise, or
// `may_be_counts` is false. A gain that is given is kept.
std::optional<NoiseFit> fit_noise(const std::vector<Patch>& patches, bool may_be_counts, std::optional<double> gain);

}  // namespace phidecon
