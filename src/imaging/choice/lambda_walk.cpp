#include "src/imaging/choice/lambda_walk.hpp"

#include <algorithm>
#include <cmath>
#include <map>

namespace phidecon {

int exponent_near(const Candidate& candidate) {
  return std::clamp(static_cast<int>(std::lround(std::log2(candidate.lambda))), kLeastExponent + 1,
                    most_exponent(candidate.prior) - 1);
}

Valley walk_downhill(Trials& trials, Candidate candidate, const Effort& effort, int start, int least) {
  std::map<int, double> scores;
  const auto score = [&](int exponent) {
    candidate.lambda = std::ldexp(1.0, exponent);
    return scores.contains(exponent) ? scores[exponent] : scores[exponent] = trials.score(candidate, effort);
  };
  const int most = most_exponent(candidate.prior);
  int best = start;
  const double first = score(best);
  const int step = score(best - 1) < first ? -1 : 1;
  while (best + step >= least && best + step <= most && score(best + step) < score(best)) best += step;
  Valley valley = {static_cast<double>(best), score(best)};
  if (best == least || best == most) return valley;
  const double below = score(best - 1) - valley.score;
  const double above = score(best + 1) - valley.score;
  if (below + above <= 0) return valley;
  const double shift = (below - above) / (2 * (below + above));
  return {best + shift, valley.score - (below + above) / 2 * shift * shift, below + above};
}

Valley valley_near(Trials& trials, Candidate candidate, const Effort& effort, const Valley& known) {
  const auto score = [&](double exponent) {
    candidate.lambda = std::exp2(exponent);
    return trials.score(candidate, effort);
  };
  if (known.curvature <= 0) return {known.exponent, score(known.exponent)};
  const double above = score(known.exponent + 0.5);
  const double below = score(known.exponent - 0.5);
  const double slope = above - below;
  const double shift = std::clamp(-slope / known.curvature, -1.0, 1.0);
  return {known.exponent + shift, (above + below) / 2 + slope * shift + known.curvature / 2 * (shift * shift - 0.25),
          known.curvature};
}

double after_guarded_walk(Trials& trials, const Candidate& candidate, const Effort& effort, double exponent) {
  // Patches favour too small a lambda, by half an octave on generated problems.
  // The correlation may have been only misfit. Shared noise can only make single pixels choose too small a lambda,
  // so if they choose a larger one than the patches did, theirs is taken.
  const double guarded = exponent + 0.5;
  const int least = std::min(static_cast<int>(std::floor(guarded)), most_exponent(candidate.prior) - 1);
  trials.hide_pixels(0);
  return std::max(guarded, walk_downhill(trials, candidate, effort, least + 1, least).exponent);
}

}  // namespace phidecon
