// The one search for a prior's open settings. They start from what the noise suggests, and move as far as
// cross-validation insists. Under `--prior auto`, points are tried too.
#pragma once

#include "src/estimate/prior/trials.hpp"

namespace phidecon {

// `given` has its light level; what else it gives is kept. Empty if every choice gives the same image.
std::optional<Candidate> search_prior(Trials& trials, const Options& given, double least_lambda);

}  // namespace phidecon
