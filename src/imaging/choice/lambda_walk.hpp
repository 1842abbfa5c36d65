// The search for one prior's lambda, in factors of 2.
#pragma once

#include "src/imaging/choice/trials.hpp"

namespace phidecon {

inline constexpr int kLeastExponent = -17;
// Under TV, a lambda of 1 wipes out a lone point. Smooth needs more where a pixel holds less than a photon.
constexpr int most_exponent(Prior prior) { return prior == Prior::kTv ? 0 : 2; }
// Above this, neighbouring pixels may share their noise.
inline constexpr double kSuspectCorrelation = 0.1;

struct Valley {
  double exponent = 0;  // of lambda, to base 2
  double score = 0;
  double curvature = 0;  // the score's second difference there, or 0 at the end of the range
};

// The whole exponent nearest to a guess at lambda, with room on both sides.
int exponent_near(const Candidate& candidate);

// Walks downhill from `start`, no lower than `least`, and ends at the vertex of the parabola through the best three
// scores. The trials' pixels are already hidden.
Valley walk_downhill(Trials& trials, Candidate candidate, const Effort& effort, int start, int least = kLeastExponent);

// For a prior that differs little from one whose valley is known: two scores, and that valley's curvature.
Valley valley_near(Trials& trials, Candidate candidate, const Effort& effort, const Valley& known);

// After resampling or JPEG, a pixel's noise can be predicted from its neighbours', which would reward fitting it.
// Hiding patches with a guard is safe from that. This corrects an exponent that was found so, and hides single pixels.
double after_guarded_walk(Trials& trials, const Candidate& candidate, const Effort& effort, double exponent);

}  // namespace phidecon
