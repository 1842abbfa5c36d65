#include "src/imaging/choice/prior_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "src/imaging/choice/lambda_walk.hpp"
#include "src/imaging/choice/tv_search.hpp"
#include "src/solver/forecast.hpp"
#include "src/solver/parameters.hpp"

namespace phidecon {
namespace {

// Tuned on generated and packaged scenes; docs/priors.md has the method.
constexpr int kFitIterations = 50;
// The first scores are taken while the solve still improves, which favours later ones. A small image has time for more.
constexpr Effort kQuickEffort = {48, 16};
constexpr Effort kThoroughEffort = {80, 30};
constexpr int kRivalIterations = 27;  // of TV from smooth's result, and of each round of the first look at points
constexpr int kLongFitIterations = 200;
// In multiples of the relative noise at the light level.
constexpr double kSmoothLambda = 0.12;
// Below a few photons a pixel that is too little, and the multiple itself grows with the noise, up to a limit.
constexpr double kDimLambda = 0.3;
constexpr double kMostSmoothLambda = 0.4;
constexpr double kHazyShare = 0.8;           // of that, where no trial corrects it
constexpr double kMostLambdaForNoise = 0.7;  // of a chosen one that is also above kLargeLambda
constexpr double kLargeLambda = 0.5;
constexpr double kDimNoise = 0.8;  // of about 1.5 photons
constexpr double kPointWeight = 3;
// With less, the smooth layer takes the stars and digs holes beside them, which hidden pixels do not mind. With more,
// galaxies break up into points.
constexpr double kPointLambda = 0.7;
// Smooth's shares of TV, from ridges to edges. The search starts at the second.
constexpr std::array<double, 4> kTvShares = {0.2, 0.35, 0.6, 0.9};
// These are shares of the best score so far. Hidden pixels favour edges, so a step that way needs a clearer gain.
constexpr double kGainForRidges = 0.0002;
constexpr double kLossForRidges = 0.001;  // by the step towards edges, for a quick search to take the opposite one
constexpr double kGainForEdges = 0.001;
constexpr double kGainForMoreEdges = 0.003;  // by the first step, for the second to be tried
constexpr double kTie = 0.003;               // between the two powers, which then meet halfway
constexpr double kGainForPoints = 0.002;
constexpr double kMostLossForPoints = 0.08;  // with more, the grain of a galaxy turns into false stars
constexpr double kHopeForRival = 0.01;       // one whose first score is worse by more is dropped
// Bright stars under an inexact PSF drive smooth's lambda down without end. Its walk stops this many octaves below
// what the noise suggests.
constexpr int kLongestDescent = 6;
constexpr double kLeastPeakiness = 4;     // for points to be tried
constexpr double kPsfError = 0.002;       // in the blurred image, relative to the light level
constexpr double kMostRiseForMisfit = 3;  // a short trial on bright data leaves a misfit too, so it cannot say more

struct Scored {
  Candidate candidate;
  double score = 0;
  double curvature = 0;  // of the score against log2(lambda)

  double gain_over(const Scored& other) const { return 1 - score / other.score; }
};

Scored better(const Scored& a, const Scored& b) { return b.score < a.score ? b : a; }

class PriorSearch {
 public:
  PriorSearch(Trials& trials, const Options& given) : trials_(trials), given_(given) {}

  std::optional<Candidate> run() {
    if (!measure_noise_in_patches()) {
      foresee_search(kLongFitIterations + kFitIterations);
      if (!measure_noise_by_fits()) return std::nullopt;
    }
    if (given_.prior == Prior::kPoints) return refitted_points();
    foresee_search(0);
    hide_pixels();
    Scored best = best_smooth();
    const bool is_inexact =
        !given_.lambda && trials_.is_hazy() && !is_correlated_ && trials_.residual_correlation() > kSuspectCorrelation;
    if (given_.prior == Prior::kAuto) {
      // Under haze, light takes thousands of iterations to gather into points.
      const bool is_peaky = trials_.can_tell_points() && !trials_.is_hazy() && given_.outer_light == 0 &&
                            resolve_method(given_) == Method::kPdhg && trials_.peakiness() >= kLeastPeakiness;
      const Scored smooth = best;
      // A peaky image is no case for TV, unless the user has fixed smooth's share of it.
      if (!follows_noise() && (given_.tv_share || (may_have_edges(best.candidate) && !is_peaky)))
        best = better(best, best_tv(best));
      if (is_peaky && points_win(smooth)) return refitted_points();
    }
    Candidate chosen = best.candidate;
    if (given_.lambda || follows_noise()) return chosen;
    // A model of a widefield PSF is seldom exact, and hidden pixels then reward speckle that makes up for its error. So
    // if the residual has a pattern, lambda goes back towards what the noise suggests.
    if (is_inexact)
      chosen.lambda = std::max(chosen.lambda, std::min(suggested_lambda(), kMostRiseForMisfit * chosen.lambda));
    if (given_.prior == Prior::kAuto && chosen.prior == Prior::kSmooth && !is_inexact)
      chosen.lambda = allowing_for_psf_error(best);
    // The trials had less data to weigh against the prior, and more noise for it to remove.
    chosen.lambda *= std::sqrt(0.9 / trials_.kept_share());
    if (is_correlated_)
      chosen.lambda = std::exp2(after_guarded_walk(trials_, chosen, effort_for(chosen), std::log2(chosen.lambda)));
    // A short trial barely feels a large lambda, so a walk up there can go too far.
    chosen.lambda = chosen.prior == Prior::kTv
                        ? keeping_flux(trials_, chosen)
                        : std::min(chosen.lambda, std::max(kLargeLambda, kMostLambdaForNoise * noise_));
    return chosen;
  }

 private:
  double noise_of(const Fit& fit) const { return std::sqrt(fit.gain / given_.light_level.value_or(1)); }
  // Hidden pixels can be predicted from the haze alone, so they cannot see speckle, and they reward any that makes up
  // for an error in the PSF. The noise is the better guide there.
  bool follows_noise() const { return given_.prior == Prior::kAuto && trials_.is_hazy() && !is_correlated_; }
  void hide_pixels() { trials_.hide_pixels(is_correlated_ ? 1 : 0); }
  // Light is then averaged over many pixels, which takes more iterations, and what look like edges are noise.
  bool is_dim() const { return noise_ > kDimNoise; }
  // Hard edges on a black ground can suit TV where a greater share of it gained nothing. A small image has time to try.
  bool may_have_edges(const Candidate& smooth) const {
    return smooth.tv_share > kTvShares[trials_.is_small() && !trials_.is_hazy() ? 0 : 1];
  }
  Effort effort_for(const Candidate& candidate) const {
    if (trials_.is_small() || is_dim()) return kThoroughEffort;
    return candidate.prior == Prior::kSmooth ? kQuickEffort : Effort{kRivalIterations, kRivalIterations};
  }
  // For the progress bar. Shared noise takes a second walk.
  void foresee_search(double fitting) {
    const double effort = (trials_.is_small() || is_dim() ? 2 : 1) * (is_correlated_ ? 1.5 : 1);
    trials_.foresee(fitting + effort * usual_trial_iterations(given_.prior), trials_.usual_solve(given_.prior));
  }
  // Points may win or not, so the bar expects a solve between theirs and smooth's.
  void foresee_either_prior(double choosing) {
    trials_.foresee(choosing, std::sqrt(trials_.usual_solve(Prior::kPoints) * trials_.usual_solve(Prior::kSmooth)));
  }
  Scored scored(const Candidate& candidate) { return {candidate, trials_.score(candidate, effort_for(candidate))}; }

  // False unless it is white.
  bool measure_noise_in_patches() {
    const double level = given_.light_level.value_or(1);
    const std::optional<double> variance = trials_.white_variance(level);
    if (variance) noise_ = std::sqrt(*variance) / level;
    return is_from_patches_ = variance.has_value();
  }

  // By a fit at the lambda that the noise suggests, so a few rounds settle both. False if the images are blank.
  bool measure_noise_by_fits() {
    Candidate candidate = {Prior::kSmooth, 1.0 / 256};
    for (int round = 0; round < 4; ++round) {
      const Fit fit = trials_.fit(candidate, kFitIterations);
      if (fit.noise == 0) return false;
      noise_ = noise_of(fit);
      is_correlated_ = fit.correlation > kSuspectCorrelation;
      const double last =
          std::exchange(candidate.lambda, std::exp2(exponent_near({Prior::kSmooth, kSmoothLambda * noise_})));
      if (std::abs(std::log2(candidate.lambda / last)) <= 2) break;
    }
    if (!is_correlated_) return true;
    // A short fit to bright data leaves a misfit, which looks like shared noise. A longer, looser one does not.
    candidate.lambda /= 4;
    const Fit fit = trials_.fit(candidate, kLongFitIterations);
    is_correlated_ = fit.correlation > kSuspectCorrelation;
    if (!is_correlated_ && fit.noise > 0) noise_ = noise_of(fit);
    return true;
  }

  double suggested_lambda() const {
    return std::clamp(kDimLambda * noise_, kSmoothLambda, kMostSmoothLambda) * noise_ * trials_.core_share();
  }

  // From the candidate's lambda, unless one is given.
  Scored with_best_lambda(Candidate candidate) {
    if (given_.lambda) candidate.lambda = *given_.lambda;
    if (given_.lambda || follows_noise()) return scored(candidate);
    const int start = exponent_near(candidate);
    const Valley valley = walk_downhill(trials_, candidate, effort_for(candidate), start,
                                        std::max(start - kLongestDescent, kLeastExponent));
    candidate.lambda = std::exp2(valley.exponent);
    return {candidate, valley.score, valley.curvature};
  }

  // With one field changed, and lambda following it.
  Scored varied(const Scored& known, double Candidate::*field, double value) {
    Candidate candidate = known.candidate;
    candidate.*field = value;
    if (given_.lambda) return scored(candidate);
    const Valley valley = valley_near(trials_, candidate, effort_for(candidate),
                                      {std::log2(candidate.lambda), known.score, known.curvature});
    candidate.lambda = std::exp2(valley.exponent);
    return {candidate, valley.score, valley.curvature};
  }

  // No PSF is exact, and in a bright image its error moves the score as much as lambda does. So this is the largest
  // lambda whose score is within that of the best, up to halfway to what the noise suggests.
  double allowing_for_psf_error(const Scored& best) const {
    const double lambda = best.candidate.lambda;
    if (best.curvature <= 0 || suggested_lambda() <= lambda) return lambda;
    const double doubt = best.score * std::pow(kPsfError / noise_, 2);
    return std::min(lambda * std::exp2(std::sqrt(2 * doubt / best.curvature)), std::sqrt(lambda * suggested_lambda()));
  }

  Scored with_best_share(const Scored& usual) {
    const Scored edges = varied(usual, &Candidate::tv_share, kTvShares[2]);
    if (edges.gain_over(usual) > kGainForMoreEdges)
      return better(edges, varied(edges, &Candidate::tv_share, kTvShares[3]));
    if (edges.gain_over(usual) > kGainForEdges) return edges;
    if (trials_.is_small()) {
      const Scored ridges = varied(usual, &Candidate::tv_share, kTvShares[0]);
      return ridges.gain_over(usual) > kGainForRidges ? ridges : usual;
    }
    Scored ridges = usual;
    ridges.candidate.tv_share = kTvShares[0];
    return edges.gain_over(usual) < -kLossForRidges ? ridges : usual;
  }

  Scored best_smooth() {
    const Scored first = with_best_lambda({.prior = Prior::kSmooth,
                                           .lambda = (follows_noise() ? kHazyShare : 1) * suggested_lambda(),
                                           .light_power = given_.light_power.value_or(trials_.is_hazy() ? 0.75 : 1),
                                           .tv_share = given_.tv_share.value_or(kTvShares[is_dim() ? 0 : 1])});
    if (trials_.is_hazy()) return first;
    const Scored gentle = given_.light_power ? first : varied(first, &Candidate::light_power, 0.5);
    const bool is_tie = !given_.light_power && std::abs(gentle.gain_over(first)) <= kTie;
    // In a tie the search goes on from the last solve, whose weights are at hand.
    const Scored usual = is_tie ? gentle : better(first, gentle);
    Scored best = given_.tv_share || is_dim() ? usual : with_best_share(usual);
    if (!is_tie) return best;
    best.candidate.light_power = 0.75;
    best.candidate.lambda *= std::sqrt(first.candidate.lambda / gentle.candidate.lambda);
    best.score *= std::min(first.score / gentle.score, 1.0);
    return best;
  }

  Candidate points() const {
    return {Prior::kPoints, given_.lambda.value_or(kPointLambda * noise_), given_.light_power.value_or(1),
            given_.point_weight.value_or(kPointWeight * noise_)};
  }

  // What even points cannot fit, as of stars between pixels, counts as noise too. Smooth's fit leaves far more. Under a
  // hazy PSF a short fit leaves mostly misfit, so the patches' value stays.
  Candidate refitted_points() {
    trials_.foresee(4 * kFitIterations, trials_.usual_solve(Prior::kPoints));
    if (is_from_patches_ && !trials_.is_hazy()) measure_noise_by_fits();
    for (int round = 0; round < 3; ++round) {
      const double noise = noise_of(trials_.fit(points(), 2 * kFitIterations));
      if (noise > 0.8 * noise_ || noise == 0) break;
      noise_ = noise;
    }
    return points();
  }

  // Smooth predicts bright stars well by digging holes around them, so the score alone would miss a field of them.
  // Points are slow to solve, so they get a longer trial only if the first look leaves doubt.
  bool points_win(const Scored& smooth) {
    if (trials_.shows_stars(noise_ * noise_ * given_.light_level.value_or(1))) return true;
    const double gain = scored(points()).gain_over(smooth);
    if (gain > -kMostLossForPoints && trials_.shows_points()) return true;
    if (gain < -kHopeForRival || gain > 2 * kGainForPoints) return gain > 0;
    foresee_either_prior(3 * kFitIterations);
    return trials_.score(points(), {kLongFitIterations, 2 * kFitIterations}) < (1 - kGainForPoints) * smooth.score;
  }

  // With the gain that it needs added to its score.
  Scored best_tv(const Scored& smooth) {
    Scored tv =
        scored({Prior::kTv, given_.lambda.value_or(std::exp2(exponent_near({Prior::kTv, smooth.candidate.lambda})))});
    if (!given_.lambda && tv.score < (1 + kHopeForRival) * smooth.score) tv = with_best_lambda(tv.candidate);
    tv.score *= 1 + kGainForEdges;
    return tv;
  }

  Trials& trials_;
  const Options& given_;
  double noise_ = 0;  // its deviation relative to the light level
  bool is_from_patches_ = false;
  bool is_correlated_ = false;
};

}  // namespace

std::optional<Candidate> search_priors(Trials& trials, const Options& options) {
  return PriorSearch(trials, options).run();
}

}  // namespace phidecon
