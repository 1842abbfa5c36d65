// Lambda and the point weight for the smooth and points priors, and the choice among the priors.
#pragma once

#include "src/imaging/choice/trials.hpp"

namespace phidecon {

// `options` have their light level; what else they give is kept. Empty if every choice gives the same image.
std::optional<Candidate> search_priors(Trials& trials, const Options& options);

}  // namespace phidecon
