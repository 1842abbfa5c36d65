// The settings for `--prior smooth` and `--prior points`. Released commands keep their results, so this search must
// not change. `--prior auto` does not use it.
#pragma once

#include "src/imaging/choice/trials.hpp"

namespace phidecon {

// `options` have their light level; what else they give is kept. Empty if every choice gives the same image.
std::optional<Candidate> search_weighted(Trials& trials, const Options& options);

}  // namespace phidecon
