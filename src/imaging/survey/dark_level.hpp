// The level below which the scene does not go: the camera's offset, and any even sky.
#pragma once

#include "src/imaging/survey/noise_fit.hpp"
#include "src/imaging/survey/scan.hpp"

namespace phidecon {

struct DarkLevel {
  double level = 0;
  bool is_seen = false;  // part of the image lies at it. If not, it is only a cautious bound
};

// The result cannot go below it, which is what keeps moats and rings out; so it errs low. `haze` is the PSF's
// haze_share.
DarkLevel dark_level(const CleanScan& scan, const NoiseFit& fit, double haze);

}  // namespace phidecon
