#include "src/imaging/stated_prior/weighted_search.hpp"

#include <algorithm>
#include <cmath>

#include "src/imaging/choice/noise_level.hpp"
#include "src/imaging/stated_prior/lambda_walk.hpp"
#include "src/solver/forecast.hpp"

namespace phidecon {
namespace {

// The first scores are taken while the solve still improves, which favours later ones. A small image has time for more.
constexpr Scoring kQuickScoring = {48, 16};
constexpr Scoring kThoroughScoring = {80, 30};
constexpr Index kSmallPixels = 50'000;
// Below a few photons a pixel, the usual multiple of the noise is too little, and itself grows with it, up to a limit.
constexpr double kDimLambda = 0.3;
constexpr double kMostSmoothLambda = 0.4;
constexpr double kMostLambdaForNoise = 0.7;  // of a chosen one that is also above kLargeLambda
constexpr double kLargeLambda = 0.5;
constexpr double kDimNoise = 0.8;  // of about 1.5 photons
// Smooth's shares of TV, from ridges to edges. The search starts at the second.
constexpr std::array<double, 4> kTvShares = {0.2, 0.35, 0.6, 0.9};
// These are shares of the best score so far. Hidden pixels favour edges, so a step that way needs a clearer gain.
constexpr double kGainForRidges = 0.0002;
constexpr double kLossForRidges = 0.001;  // by the step towards edges, for a quick search to take the opposite one
constexpr double kGainForEdges = 0.001;
constexpr double kGainForMoreEdges = 0.003;  // by the first step, for the second to be tried
constexpr double kTie = 0.003;               // between the two powers, which then meet halfway
// Bright stars under an inexact PSF drive smooth's lambda down without end. Its walk stops this many octaves below
// what the noise suggests.
constexpr int kLongestDescent = 6;
constexpr double kMostRiseForMisfit = 3;  // a short trial on bright data leaves a misfit too, so it cannot say more

struct Scored {
  Candidate candidate;
  double score = 0;
  double curvature = 0;  // of the score against log2(lambda)

  double gain_over(const Scored& other) const { return 1 - score / other.score; }
};

Scored better(const Scored& a, const Scored& b) { return b.score < a.score ? b : a; }

class SmoothSearch {
 public:
  SmoothSearch(Trials& trials, const Options& given, const NoiseLevel& noise)
      : trials_(trials), given_(given), noise_(noise.relative), is_correlated_(noise.is_correlated) {}

  Candidate run() {
    // Shared noise takes a second walk.
    const double work = (is_thorough() ? 2 : 1) * (is_correlated_ ? 1.5 : 1);
    trials_.foresee(work * usual_trial_iterations(Prior::kSmooth), trials_.usual_solve(Prior::kSmooth));
    trials_.hide_pixels(is_correlated_ ? 1 : 0);
    Candidate chosen = best_smooth();
    if (given_.lambda) return chosen;
    // A model of a widefield PSF is seldom exact, and hidden pixels then reward speckle that makes up for its error. So
    // if the residual has a pattern, lambda goes back towards what the noise suggests.
    if (trials_.is_hazy() && !is_correlated_ && trials_.residual_correlation() > kSuspectCorrelation)
      chosen.lambda = std::max(chosen.lambda, std::min(suggested_lambda(), kMostRiseForMisfit * chosen.lambda));
    // The trials had less data to weigh against the prior, and more noise for it to remove.
    chosen.lambda *= std::sqrt(0.9 / trials_.kept_share());
    if (is_correlated_)
      chosen.lambda = std::exp2(after_guarded_walk(trials_, chosen, scoring(), std::log2(chosen.lambda)));
    // A short trial barely feels a large lambda, so a walk up there can go too far.
    chosen.lambda = std::min(chosen.lambda, std::max(kLargeLambda, kMostLambdaForNoise * noise_));
    return chosen;
  }

 private:
  // Light is then averaged over many pixels, which takes more iterations, and what look like edges are noise.
  bool is_dim() const { return noise_ > kDimNoise; }
  bool is_small() const { return trials_.whole_pixels().value_or(kSmallPixels) < kSmallPixels; }
  bool is_thorough() const { return is_small() || is_dim(); }
  Scoring scoring() const { return is_thorough() ? kThoroughScoring : kQuickScoring; }
  Scored scored(const Candidate& candidate) { return {candidate, trials_.score(candidate, scoring())}; }

  double suggested_lambda() const {
    return std::clamp(kDimLambda * noise_, kSmoothLambda, kMostSmoothLambda) * noise_ * trials_.core_share();
  }

  // From the candidate's lambda, unless one is given.
  Scored with_best_lambda(Candidate candidate) {
    if (given_.lambda) {
      candidate.lambda = *given_.lambda;
      return scored(candidate);
    }
    const int start = exponent_near(candidate);
    const Valley valley =
        walk_lambda(trials_, candidate, scoring(), start, std::max(start - kLongestDescent, kLeastExponent));
    candidate.lambda = std::exp2(valley.place);
    return {candidate, valley.value, valley.curvature};
  }

  // With one field changed, and lambda following it.
  Scored varied(const Scored& known, double Candidate::*field, double value) {
    Candidate candidate = known.candidate;
    candidate.*field = value;
    if (given_.lambda) return scored(candidate);
    const Valley valley =
        valley_near(trials_, candidate, scoring(), {std::log2(candidate.lambda), known.score, known.curvature});
    candidate.lambda = std::exp2(valley.place);
    return {candidate, valley.value, valley.curvature};
  }

  Scored with_best_share(const Scored& usual) {
    const Scored edges = varied(usual, &Candidate::tv_share, kTvShares[2]);
    if (edges.gain_over(usual) > kGainForMoreEdges)
      return better(edges, varied(edges, &Candidate::tv_share, kTvShares[3]));
    if (edges.gain_over(usual) > kGainForEdges) return edges;
    if (is_small()) {
      const Scored ridges = varied(usual, &Candidate::tv_share, kTvShares[0]);
      return ridges.gain_over(usual) > kGainForRidges ? ridges : usual;
    }
    Scored ridges = usual;
    ridges.candidate.tv_share = kTvShares[0];
    return edges.gain_over(usual) < -kLossForRidges ? ridges : usual;
  }

  Candidate best_smooth() {
    const Scored first = with_best_lambda({.prior = Prior::kSmooth,
                                           .lambda = suggested_lambda(),
                                           .light_power = given_.light_power.value_or(trials_.is_hazy() ? 0.75 : 1),
                                           .tv_share = given_.tv_share.value_or(kTvShares[is_dim() ? 0 : 1])});
    if (trials_.is_hazy()) return first.candidate;
    const Scored gentle = given_.light_power ? first : varied(first, &Candidate::light_power, 0.5);
    const bool is_tie = !given_.light_power && std::abs(gentle.gain_over(first)) <= kTie;
    // In a tie the search goes on from the last solve, whose weights are at hand.
    const Scored usual = is_tie ? gentle : better(first, gentle);
    Candidate best = (given_.tv_share || is_dim() ? usual : with_best_share(usual)).candidate;
    if (!is_tie) return best;
    best.light_power = 0.75;
    best.lambda *= std::sqrt(first.candidate.lambda / gentle.candidate.lambda);
    return best;
  }

  Trials& trials_;
  const Options& given_;
  double noise_;
  bool is_correlated_;
};

}  // namespace

std::optional<Candidate> search_weighted(Trials& trials, const Options& options) {
  const std::optional<NoiseLevel> noise = measure_noise(trials, options);
  if (!noise) return std::nullopt;
  if (options.prior == Prior::kPoints) return refitted_points(trials, *noise, options);
  return SmoothSearch(trials, options, *noise).run();
}

}  // namespace phidecon
