// Lambda for total variation.
#pragma once

#include "src/imaging/choice/trials.hpp"

namespace phidecon {

// Empty if every lambda gives the same image.
std::optional<Candidate> search_tv(Trials& trials);

// Prediction alone flattens what it cannot foresee, such as a hot pixel, or sources among fewer photons than pixels.
// If a choice is that extreme, this lowers its lambda to keep the light. Short of that, a dim image needs its
// smoothing.
double keeping_flux(Trials& trials, Candidate candidate);

}  // namespace phidecon
