// Which crops the trial solves get: enough to choose well, and little beside the solve itself.
#pragma once

#include "src/numeric/crops.hpp"

namespace phidecon {

struct Sampling {
  std::vector<Crop> crops;  // of one shape
  Edges edges;
  int folds = 10;  // one in this many pixels is hidden
};

// About what the trials hold at once.
Index trial_bytes(const ImageSet& images, const Image<double>& psf, const Options& options,
                  const TrialSettings& settings);
Sampling plan_sampling(const ImageSet& images, const Image<double>& psf, const Options& options,
                       const TrialSettings& settings);

}  // namespace phidecon
