// How many iterations a solve is likely to take, for progress bars.
#pragma once

#include <algorithm>
#include <cmath>
#include <phidecon/options.hpp>

namespace phidecon {

// Before any gap is known.
inline double usual_iterations(Prior prior) { return prior == Prior::kPoints ? 300 : 150; }
inline constexpr double kIterationsAfterCoarseStart = 45;

// Of the trials that choose its settings.
inline double usual_trial_iterations(Prior prior) { return prior == Prior::kTv ? 200 : 500; }

// From the gap estimate at a check, which falls as a power of the iterations, and more slowly at first. Only a later
// check can end the solve.
inline double foretold_iterations(Prior prior, int iteration, double gap, double tolerance) {
  const double power = prior == Prior::kSmooth ? 3 : (prior == Prior::kTv ? 2.2 : 1.7);
  return std::max(iteration * std::pow(gap / tolerance, (iteration < 30 ? 1.3 : 1) / power), iteration + 10.0);
}

}  // namespace phidecon
