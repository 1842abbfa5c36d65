// The summary of one solve or of many: planes, channels or tiles.
#pragma once

#include <phidecon/image.hpp>
#include <phidecon/summary.hpp>

namespace phidecon {

struct Outcome {
  Summary summary;  // without warnings, PSNR or total time
  Index solves = 0;
  Index negative_pixels = 0;
  Index empty_solves = 0;  // with no observed pixel
  Index pixels_with_truth = 0;
  double squared_error = 0;  // in multiples of the squared truth_peak, so that it cannot overflow
  double truth_peak = 0;
  double divergence = 0;  // KL, in photons
  Index observed_pixels = 0;
  bool ignored_penalties = false;

  // Keeps the worst status, gap and iteration count, and sums the rest.
  void merge(const Outcome& other);
  // With the warnings and the PSNR.
  Summary report() const;
};

}  // namespace phidecon
