// How many more iterations a solve is likely to take.
#pragma once

#include <phidecon/options.hpp>

#include "src/solver/gap_estimate.hpp"

namespace phidecon {

struct ProblemKind {
  Index pixels = 0;
  bool has_depth = false;
  bool is_hazy = false;    // most of the PSF's light is outside its core
  double blur_pixels = 0;  // over how many the PSF spreads a point's light
};

// Before any gap is known. A lambda of 0 is one not yet known.
double usual_iterations(Prior prior, ProblemKind kind, double lambda = 0);
// What comes before the first iteration takes as long as this many: loading, the pilot, and finding the layers.
double set_up_iterations(Prior prior);
// Of the trials that choose its settings.
double usual_trial_iterations(Prior prior, bool is_hazy);

class Forecast {
 public:
  Forecast(const Options& options, ProblemKind kind);

  // After each check. It continues the falls of F and of the slack as powers of n, until the stop would pass.
  // `divergence` is F's data term.
  void update(const GapEstimator& gap, double divergence);
  double iterations_left(int iteration) const;

 private:
  const Options& options_;
  ProblemKind kind_;
  double length_;
};

}  // namespace phidecon
