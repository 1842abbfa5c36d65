#include "src/imaging/choice/prior_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "src/imaging/choice/lambda_walk.hpp"
#include "src/imaging/choice/tv_search.hpp"
#include "src/solver/parameters.hpp"

namespace phidecon {
namespace {

// Tuned on generated and packaged scenes; docs/priors.md has the method.
constexpr int kFitIterations = 50;
constexpr int kTrialIterations = 200;
// In multiples of the relative noise at the light level.
constexpr double kSmoothLambda = 0.12;
constexpr double kPointWeight = 3;
// With less, the smooth layer takes the stars and digs holes beside them, which hidden pixels do not mind. With more,
// galaxies break up into points.
constexpr double kPointLambda = 0.7;
// Of smooth's score. TV gets a walk if its first score is within kHopeForTv. A rival must be kMargin better to win.
constexpr double kHopeForTv = 0.01;
constexpr double kMargin = 0.002;
// Smooth predicts bright stars well by digging holes around them, so the score alone would miss a star field. Points
// also win if they are this compact, and hold much of the light, or some of it with a score that is nearly as good.
constexpr double kCompact = 0.95;
constexpr double kMuchLight = 0.12;
constexpr double kSomeLight = 0.04;
constexpr double kNearlyAsGood = 0.02;

struct Scored {
  Candidate candidate;
  double score = 0;
};

Scored better(const Scored& a, const Scored& b) { return b.score < a.score ? b : a; }

class PriorSearch {
 public:
  PriorSearch(Trials& trials, const Options& given) : trials_(trials), given_(given) {}

  std::optional<Candidate> run() {
    if (!measure_noise()) return std::nullopt;
    if (given_.prior == Prior::kPoints) return refitted_points();
    hide_pixels();
    Scored best = best_smooth();
    if (given_.prior == Prior::kAuto) {
      if (resolve_method(given_) == Method::kPdhg && points_win(best)) return refitted_points();
      best = better(best, best_tv(best));
    }
    Candidate chosen = best.candidate;
    if (given_.lambda) return chosen;
    if (is_correlated_)
      chosen.lambda = std::exp2(after_guarded_walk(trials_, chosen, kTrialIterations, std::log2(chosen.lambda)));
    chosen.lambda = keeping_flux(trials_, chosen);
    return chosen;
  }

 private:
  double noise_of(const Fit& fit) const { return std::sqrt(fit.gain / given_.light_level.value_or(1)); }
  void hide_pixels() { trials_.hide_pixels(is_correlated_ ? 1 : 0); }
  Scored scored(const Candidate& candidate) { return {candidate, trials_.score(candidate, kTrialIterations)}; }

  // By a fit at the lambda that the noise suggests, so a few rounds settle both.
  bool measure_noise() {
    Candidate candidate = {Prior::kSmooth, 1.0 / 256};
    for (int round = 0; round < 4; ++round) {
      const Fit fit = trials_.fit(candidate, kFitIterations);
      if (fit.noise == 0) return false;
      noise_ = noise_of(fit);
      is_correlated_ = fit.correlation > kSuspectCorrelation;
      const double last = std::exchange(candidate.lambda, std::exp2(exponent_near(kSmoothLambda * noise_)));
      if (std::abs(std::log2(candidate.lambda / last)) <= 2) break;
    }
    if (!is_correlated_) return true;
    // A short fit to bright data leaves a misfit, which looks like shared noise. A longer, looser one does not.
    candidate.lambda /= 4;
    const Fit fit = trials_.fit(candidate, kTrialIterations);
    is_correlated_ = fit.correlation > kSuspectCorrelation;
    if (!is_correlated_ && fit.noise > 0) noise_ = noise_of(fit);
    return true;
  }

  // From the candidate's lambda, unless one is given.
  Scored with_best_lambda(Candidate candidate) {
    if (given_.lambda) {
      candidate.lambda = *given_.lambda;
      return scored(candidate);
    }
    const Valley valley = walk_downhill(trials_, candidate, kTrialIterations, exponent_near(candidate.lambda));
    candidate.lambda = std::exp2(valley.exponent);
    return {candidate, valley.score};
  }

  Scored best_smooth() {
    const Scored steep = with_best_lambda({Prior::kSmooth, kSmoothLambda * noise_, given_.light_power.value_or(1)});
    if (given_.light_power) return steep;
    return better(steep, with_best_lambda({Prior::kSmooth, steep.candidate.lambda, 0.5}));
  }

  Candidate points() const {
    return {Prior::kPoints, given_.lambda.value_or(kPointLambda * noise_), given_.light_power.value_or(1),
            given_.point_weight.value_or(kPointWeight * noise_)};
  }

  // What smooth could not fit of bright stars has passed for noise.
  Candidate refitted_points() {
    for (int round = 0; round < 3; ++round) {
      const double noise = noise_of(trials_.fit(points(), 2 * kFitIterations));
      if (noise > 0.8 * noise_ || noise == 0) break;
      noise_ = noise;
    }
    return points();
  }

  bool points_win(const Scored& smooth) {
    const double excess = scored(points()).score / smooth.score - 1;
    if (excess < -kMargin) return true;
    const PointEvidence evidence = trials_.point_evidence();
    return evidence.compactness > kCompact && evidence.share > (excess < kNearlyAsGood ? kSomeLight : kMuchLight);
  }

  // With the margin added to its score.
  Scored best_tv(const Scored& smooth) {
    Scored tv = scored({Prior::kTv, given_.lambda.value_or(std::exp2(exponent_near(smooth.candidate.lambda)))});
    if (tv.score < (1 + kHopeForTv) * smooth.score) tv = with_best_lambda(tv.candidate);
    tv.score *= 1 + kMargin;
    return tv;
  }

  Trials& trials_;
  const Options& given_;
  double noise_ = 0;  // its deviation relative to the light level
  bool is_correlated_ = false;
};

}  // namespace

std::optional<Candidate> search_priors(Trials& trials, const Options& options) {
  return PriorSearch(trials, options).run();
}

}  // namespace phidecon
