#include "src/estimate/prior/search.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "src/estimate/prior/noise_level.hpp"
#include "src/numeric/descent.hpp"
#include "src/solver/forecast.hpp"
#include "src/solver/parameters.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// Tuned against the truth on generated scenes, with exact and inexact PSFs, shared noise, and under a photon a pixel.
constexpr Scoring kTrial = {.cold = 80, .warm = 24};
// At a photon a pixel, lambda is this many times its usual multiple of the noise, and edges and peaks count as much
// less.
constexpr double kMostDimness = 5;
constexpr int kMostOctaves = 6;
// A move must lower the score by half this share, times its squared length in steps.
constexpr double kStepCost = 1e-4;
// In the blurred image, relative to the light level. Less smoothing fits that error, which hidden pixels reward.
constexpr double kPsfError = 0.001;
// Hidden pixels judge the blurred image. So they leave too much noise under the smooth prior, by this many octaves of
// lambda; and they undervalue hard edges, by this share of the score for each step that they took towards them.
constexpr double kUndersmoothing = 0.35;
constexpr double kWorthOfEdges = 0.001;
constexpr double kOctavesUnderHaze = -0.6;  // where they cannot correct lambda at all
constexpr double kLeastPeakiness = 2.6;     // for points to be tried; a galaxy's nucleus or a vesicle stays below
// The share of points' light that is not at a point, plus their loss of score. Their smooth layer is stiff, so they
// lose a little on any texture; but small galaxies come to more.
constexpr double kMostDoubtOfPoints = 0.19;
// Shares of the light that TV may lose.
constexpr double kExtremeLoss = 0.25;
constexpr double kTolerableLoss = 0.08;
constexpr double kExtremeLambda = 0.5;        // a lone point keeps about a third of its light
constexpr double kMostVariationForLight = 5;  // that of a lone point is 3.4 in 2-D and 4.7 in 3-D
constexpr int kFluxIterations = 250;

// From what the noise suggests. A step doubles lambda, adds a quarter to the light's power, or a fifth to TV's share.
struct Steps {
  double lambda = 0;
  double power = 0;
  double edges = 0;
  double cost = 0;  // as last found
};

class PriorSearch {
 public:
  PriorSearch(Trials& trials, const Options& given, const NoiseLevel& noise, double least_lambda)
      : trials_(trials),
        given_(given),
        noise_(noise),
        least_lambda_(least_lambda),
        dimness_(std::lerp(1.0, kMostDimness, std::min(noise.relative, 1.0))),
        usual_share_(1 / (1 + dimness_)) {}

  Candidate run() {
    if (given_.prior == Prior::kPoints) return refitted_points(trials_, noise_, given_);
    const Candidate best = cross_validated();
    return best.prior == Prior::kTv ? keeping_flux(best) : best;
  }

 private:
  Candidate cross_validated() {
    // Without a blur, no data bear on a hidden pixel. Under haze, it can be predicted whatever the speckle.
    if (trials_.is_sharp()) return candidate_at({});
    if (trials_.is_hazy() && !noise_.is_correlated()) return candidate_at({.lambda = kOctavesUnderHaze});
    trials_.foresee(usual_trial_iterations(given_.prior), trials_.usual_solve(Prior::kSmooth));
    // Unless the noise is known to be white, a scored pixel's neighbours are hidden too, which undersmooths more.
    trials_.hide_pixels(noise_.guard());
    Steps steps = best_steps();
    if (points_beat(candidate_at(steps))) return refitted_points(trials_, noise_, given_);
    if (given_.prior != Prior::kTv) steps.lambda += kUndersmoothing;
    if (noise_.guard() > 0) steps.lambda += kUndersmoothing;
    return candidate_at(steps);
  }

  // Cross-validation lets TV flatten what it cannot predict, such as sources among fewer photons than pixels. Where
  // that would lose much of the light, lambda is lowered until little is lost.
  Candidate keeping_flux(Candidate candidate) {
    double& lambda = candidate.lambda;
    if (kMostVariationForLight * lambda <= kExtremeLoss) return candidate;
    lambda = std::min(lambda, kExtremeLambda);
    double lost = trials_.fit(candidate, kFluxIterations).lost_light;
    if (lambda < kExtremeLambda && lost <= kExtremeLoss) return candidate;
    while (lost > kTolerableLoss && kMostVariationForLight * lambda > kTolerableLoss) {
      lambda *= std::min(kTolerableLoss / lost, 0.8);
      lost = trials_.fit(candidate, kFluxIterations).lost_light;
    }
    return candidate;
  }

  Candidate candidate_at(const Steps& steps) const {
    const double usual_lambda = kSmoothLambda * dimness_ * noise_.relative * trials_.core_share();
    const double share = std::clamp(usual_share_ + steps.edges / 5, usual_share_ / 5, 1.0);
    return {.prior = given_.prior == Prior::kTv ? Prior::kTv : Prior::kSmooth,
            .lambda = given_.lambda.value_or(std::max(usual_lambda * std::exp2(steps.lambda), least_lambda_)),
            .light_power = given_.light_power.value_or((3 + steps.power) / 4),
            .tv_share = given_.tv_share.value_or(rounded(share, 2))};
  }

  double cost_at(const Steps& steps) {
    const double length = std::hypot(steps.lambda, dimness_ * steps.power, dimness_ * steps.edges);
    const double misfit = std::min(steps.lambda, 0.0) * kPsfError / noise_.relative;
    // The score is 0 if no pixel could be hidden.
    const double score = std::max(trials_.score(candidate_at(steps), kTrial), std::numeric_limits<double>::min());
    return std::log(score) + (kStepCost * length * length + misfit * misfit) / 2;
  }

  // To the least cost along one setting.
  Steps walked(Steps steps, double Steps::*setting, int least, int most) {
    const int start = std::max(static_cast<int>(std::lround(steps.*setting)), least + 1);
    const auto cost = [&](int place) {
      steps.*setting = place;
      return cost_at(steps);
    };
    const Valley valley = walk_downhill(cost, start, least, most);
    steps.*setting = valley.place;
    steps.cost = valley.value;
    return steps;
  }

  Steps with_best_lambda(Steps steps) {
    // TV's weight does not fall with the light, so bright points on a dark ground need far less than their noise
    // suggests.
    const int least = given_.prior == Prior::kTv ? -2 * kMostOctaves : -kMostOctaves;
    if (!given_.lambda) return walked(steps, &Steps::lambda, least, kMostOctaves);
    steps.cost = cost_at(steps);
    return steps;
  }

  Steps best_steps() {
    Steps steps = with_best_lambda({});
    if (given_.prior == Prior::kTv) return steps;
    if (!given_.tv_share) steps = walked(steps, &Steps::edges, -2, 2);
    if (!given_.light_power) steps.power = std::round(walked(steps, &Steps::power, -3, 1).power);
    steps = with_best_lambda(steps);
    if (given_.tv_share) return steps;
    // Flat regions with hard edges have a valley of their own: no Hessian, and little weight on the light.
    const Steps flat = with_best_lambda({steps.lambda, given_.light_power ? 0.0 : -2.0, 5 * (1 - usual_share_)});
    return flat.cost < steps.cost + kWorthOfEdges * steps.edges ? flat : steps;
  }

  bool points_beat(const Candidate& smooth) {
    if (given_.prior != Prior::kAuto) return false;
    // Under haze, light takes thousands of iterations to gather into points.
    if (trials_.is_hazy() || given_.outer_light > 0 || resolve_method(given_) != Method::kPdhg) return false;
    const double score = trials_.score(smooth, kTrial);
    if (trials_.peakiness() < kLeastPeakiness * dimness_) return false;
    const double loss = std::log(trials_.score(points_for(noise_.relative, given_), {.cold = kTrial.cold / 2}) / score);
    const double impurity = trials_.impurity();
    if (impurity + loss < kMostDoubtOfPoints) return true;
    // Smooth predicts bright stars between pixels better, by digging holes around them. The score then has no say.
    return 2 * impurity < kMostDoubtOfPoints &&
           trials_.shows_stars(noise_.relative * noise_.relative * given_.light_level.value_or(1));
  }

  Trials& trials_;
  const Options& given_;
  NoiseLevel noise_;
  double least_lambda_;
  double dimness_;
  double usual_share_;  // of TV
};

}  // namespace

std::optional<Candidate> search_prior(Trials& trials, const Options& given, double least_lambda) {
  const std::optional<NoiseLevel> noise = measure_noise(trials, given);
  if (!noise) return std::nullopt;
  return PriorSearch(trials, given, *noise, least_lambda).run();
}

}  // namespace phidecon
