// What `--prior auto` and `restore` choose: the smooth prior with settings that follow from the noise, moved as far as
// hidden pixels insist; or points.
#pragma once

#include "src/imaging/choice/trials.hpp"

namespace phidecon {

// `given` has its light level; what else it gives is kept. Empty if every choice gives the same image.
std::optional<Candidate> choose_prior(Trials& trials, const Options& given, double least_lambda);

}  // namespace phidecon
