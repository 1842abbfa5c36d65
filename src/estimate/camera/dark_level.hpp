// The level below which the scene does not go: the camera's offset, and any even sky.
#pragma once

#include "src/estimate/camera/noise_fit.hpp"
#include "src/estimate/camera/scan.hpp"

namespace phidecon {

struct DarkLevel {
  double level = 0;
  bool is_seen = false;  // part of the image lies at it. If not, it is only a cautious bound
};

struct Haze {
  double share = 0;      // see haze_share
  bool is_cone = false;  // as in a stack, where it leaves the planes of focus dark
};

// The result cannot go below it, which is what keeps moats and rings out; so it errs low.
DarkLevel dark_level(const CleanScan& scan, const NoiseFit& fit, const Haze& haze);

}  // namespace phidecon
