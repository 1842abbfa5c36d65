// The search for one prior's lambda, in factors of 2.
#pragma once

#include "src/imaging/choice/trials.hpp"
#include "src/support/descent.hpp"

namespace phidecon {

inline constexpr int kLeastExponent = -17;
// Under TV, a lambda of 1 wipes out a lone point. Smooth needs more where a pixel holds less than a photon.
constexpr int most_exponent(Prior prior) { return prior == Prior::kTv ? 0 : 2; }

// The whole exponent nearest to a guess at lambda, with room on both sides.
int exponent_near(const Candidate& candidate);

// The valley of the score against the exponent of lambda, to base 2. The trials' pixels are already hidden.
Valley walk_lambda(Trials& trials, Candidate candidate, const Scoring& scoring, int start, int least = kLeastExponent);

// For a prior that differs little from one whose valley is known: two scores, and that valley's curvature.
Valley valley_near(Trials& trials, Candidate candidate, const Scoring& scoring, const Valley& known);

// After resampling or JPEG, a pixel's noise can be predicted from its neighbours', which would reward fitting it.
// Hiding patches with a guard is safe from that. This corrects an exponent that was found so, and hides single pixels.
double after_guarded_walk(Trials& trials, const Candidate& candidate, const Scoring& scoring, double exponent);

}  // namespace phidecon
