// Lambda for `--prior tv`. Released commands keep their results, so this search must not change.
#pragma once

#include "src/imaging/choice/trials.hpp"

namespace phidecon {

// Empty if every lambda gives the same image.
std::optional<Candidate> search_tv(Trials& trials);

}  // namespace phidecon
