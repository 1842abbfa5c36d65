#include "src/imaging/stated_prior/tv_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "src/imaging/choice/noise_level.hpp"
#include "src/imaging/stated_prior/lambda_walk.hpp"

namespace phidecon {
namespace {

constexpr int kTvFitIterations = 80;
constexpr int kTvTrialIterations = 250;
constexpr Scoring kTvScoring = {kTvTrialIterations, kTvTrialIterations, 0.3};
constexpr double kLambdaForNoise = 0.15;

// Prediction alone flattens what it cannot foresee, such as a hot pixel, or sources among fewer photons than pixels.
// If a choice is that extreme, this lowers its lambda to keep the light. Short of that, a dim image needs its
// smoothing.
double keeping_flux(Trials& trials, Candidate candidate) {
  constexpr double kExtremeLambda = 0.5;  // a lone point keeps about a third of its light
  constexpr double kExtremeLoss = 0.25;
  constexpr double kTolerableLoss = 0.08;
  constexpr double kMostVariationForLight = 5;  // that of a lone point is 3.4 in 2-D and 4.7 in 3-D
  double& lambda = candidate.lambda;
  if (kMostVariationForLight * lambda <= kExtremeLoss) return lambda;
  lambda = std::min(lambda, kExtremeLambda);
  double lost = trials.fit(candidate, kTvTrialIterations).lost_light;
  if (lambda < kExtremeLambda && lost <= kExtremeLoss) return lambda;
  while (lost > kTolerableLoss && kMostVariationForLight * lambda > kTolerableLoss) {
    lambda *= std::min(kTolerableLoss / lost, 0.8);
    lost = trials.fit(candidate, kTvTrialIterations).lost_light;
  }
  return lambda;
}

}  // namespace

// The best lambda is near kLambdaForNoise times the relative noise, and the noise is measured by a fit at some
// lambda, so a few rounds settle on a start.
std::optional<Candidate> search_tv(Trials& trials) {
  Candidate candidate;
  int exponent = exponent_near(candidate);
  bool is_correlated = false;
  for (int round = 0; round < 4; ++round) {
    candidate.lambda = std::ldexp(1.0, exponent);
    const Fit fit = trials.fit(candidate, kTvFitIterations);
    if (fit.noise == 0) return std::nullopt;
    is_correlated = is_correlated || fit.correlation > kSuspectCorrelation;
    const int next = exponent_near({Prior::kTv, kLambdaForNoise * fit.noise});
    if (std::abs(next - std::exchange(exponent, next)) <= 1) break;
  }
  trials.hide_pixels(is_correlated ? 1 : 0);
  const double best = walk_lambda(trials, candidate, kTvScoring, exponent).place;
  candidate.lambda = std::exp2(is_correlated ? after_guarded_walk(trials, candidate, kTvScoring, best) : best);
  candidate.lambda = keeping_flux(trials, candidate);
  return candidate;
}

}  // namespace phidecon
