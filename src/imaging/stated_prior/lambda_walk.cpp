#include "src/imaging/stated_prior/lambda_walk.hpp"

#include <algorithm>
#include <cmath>

namespace phidecon {

int exponent_near(const Candidate& candidate) {
  return std::clamp(static_cast<int>(std::lround(std::log2(candidate.lambda))), kLeastExponent + 1,
                    most_exponent(candidate.prior) - 1);
}

Valley walk_lambda(Trials& trials, Candidate candidate, const Scoring& scoring, int start, int least) {
  const auto score = [&](int exponent) {
    candidate.lambda = std::ldexp(1.0, exponent);
    return trials.score(candidate, scoring);
  };
  return walk_downhill(score, start, least, most_exponent(candidate.prior));
}

Valley valley_near(Trials& trials, Candidate candidate, const Scoring& scoring, const Valley& known) {
  const auto score = [&](double exponent) {
    candidate.lambda = std::exp2(exponent);
    return trials.score(candidate, scoring);
  };
  if (known.curvature <= 0) return {known.place, score(known.place)};
  const double above = score(known.place + 0.5);
  const double below = score(known.place - 0.5);
  const double slope = above - below;
  const double shift = std::clamp(-slope / known.curvature, -1.0, 1.0);
  return {known.place + shift, (above + below) / 2 + slope * shift + known.curvature / 2 * (shift * shift - 0.25),
          known.curvature};
}

double after_guarded_walk(Trials& trials, const Candidate& candidate, const Scoring& scoring, double exponent) {
  // Patches favour too small a lambda, by half an octave on generated problems.
  // The correlation may have been only misfit. Shared noise can only make single pixels choose too small a lambda,
  // so if they choose a larger one than the patches did, theirs is taken.
  const double guarded = exponent + 0.5;
  const int least = std::min(static_cast<int>(std::floor(guarded)), most_exponent(candidate.prior) - 1);
  trials.hide_pixels(0);
  return std::max(guarded, walk_lambda(trials, candidate, scoring, least + 1, least).place);
}

}  // namespace phidecon
