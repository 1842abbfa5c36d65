#include "src/imaging/choice/auto_prior.hpp"

#include <algorithm>
#include <cmath>

#include "src/imaging/choice/noise_level.hpp"
#include "src/solver/forecast.hpp"
#include "src/solver/parameters.hpp"
#include "src/support/descent.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// Tuned against the truth on generated scenes, with exact and inexact PSFs, shared noise, and under a photon a pixel.
constexpr Scoring kTrial = {.cold = 80, .warm = 24};
// Near a photon a pixel, lambda is this many times its usual multiple of the noise, and edges are as much less likely.
constexpr double kMostDimness = 5;
constexpr double kOddsInStep = 3;  // of TV's share against the Hessian's
constexpr int kMostSteps = 6;
// A move must lower the score by half this share, times its squared length in steps.
constexpr double kStepCost = 1e-4;
// In the blurred image, relative to the light level. Less smoothing fits that error, which hidden pixels reward.
constexpr double kPsfError = 0.001;
// Hidden pixels judge the blurred image, so they leave too much noise in the sharp one. In octaves of lambda.
constexpr double kUndersmoothing = 0.35;
constexpr double kStepsUnderHaze = -0.6;  // of lambda, where hidden pixels cannot correct it
constexpr double kLeastPeakiness = 3.3;   // for points to be tried; a galaxy's nucleus or a vesicle stays below
// The share of points' light that is not at a point, plus their loss of score. Their smooth layer is stiff, so they
// lose a little on any texture; but small galaxies come to 0.2 and more.
constexpr double kMostDoubtOfPoints = 0.15;

// From what the noise suggests: a step doubles lambda, adds a quarter to the light's power, or multiplies TV's odds.
struct Steps {
  double lambda = 0;
  double power = 0;
  double edges = 0;
};

class AutoPrior {
 public:
  AutoPrior(Trials& trials, const Options& given, const NoiseLevel& noise)
      : trials_(trials),
        given_(given),
        noise_(noise),
        dimness_(std::lerp(1.0, kMostDimness, std::min(noise.relative, 1.0))) {}

  Candidate run() {
    // Hidden pixels can be predicted from the haze alone, so they cannot see speckle.
    if (trials_.is_hazy() && !noise_.is_correlated) return smooth_at({.lambda = kStepsUnderHaze});
    trials_.foresee(usual_trial_iterations(Prior::kAuto), trials_.usual_solve(Prior::kSmooth));
    // Unless the noise is known to be white, a scored pixel's neighbours are hidden too.
    const int guard = noise_.is_from_patches ? 0 : 1;
    trials_.hide_pixels(guard);
    if (!given_.lambda) walk(&Steps::lambda, -kMostSteps, kMostSteps);
    if (!given_.tv_share) walk(&Steps::edges, -kMostSteps, kMostSteps);
    if (!given_.light_power) walk(&Steps::power, -3, 1);
    steps_.power = std::round(steps_.power);
    if (!given_.lambda) walk(&Steps::lambda, -kMostSteps, kMostSteps);
    if (points_win()) return refitted_points(trials_, noise_, given_);
    steps_.lambda += (1 + guard) * kUndersmoothing;
    return smooth_at(steps_);
  }

 private:
  Candidate smooth_at(const Steps& steps) const {
    const double lambda = kSmoothLambda * dimness_ * noise_.relative * trials_.core_share();
    const double odds = std::pow(kOddsInStep, steps.edges) / dimness_;
    return {.prior = Prior::kSmooth,
            .lambda = given_.lambda.value_or(lambda * std::exp2(steps.lambda)),
            .light_power = given_.light_power.value_or((3 + steps.power) / 4),
            .tv_share = given_.tv_share.value_or(rounded(odds / (1 + odds), 2))};
  }

  // It changes smoothly with the data, and so does its lowest point: no threshold lets the settings flip.
  double cost_at(const Steps& steps) {
    const double length = std::hypot(steps.lambda, dimness_ * steps.power, dimness_ * steps.edges);
    const double misfit = std::min(steps.lambda, 0.0) * kPsfError / noise_.relative;
    return std::log(trials_.score(smooth_at(steps), kTrial)) + (kStepCost * length * length + misfit * misfit) / 2;
  }

  void walk(double Steps::*setting, int least, int most) {
    const auto cost = [&](int place) {
      Steps steps = steps_;
      steps.*setting = place;
      return cost_at(steps);
    };
    const int start = std::max(static_cast<int>(std::lround(steps_.*setting)), least + 1);
    steps_.*setting = walk_downhill(cost, start, least, most).place;
  }

  bool points_win() {
    // Under haze, light takes thousands of iterations to gather into points.
    if (!trials_.can_tell_points() || trials_.is_hazy() || given_.outer_light > 0) return false;
    if (resolve_method(given_) != Method::kPdhg || trials_.peakiness() < kLeastPeakiness) return false;
    const double smooth = trials_.score(smooth_at(steps_), kTrial);
    const double loss =
        std::log(trials_.score(points_for(noise_.relative, given_), {.cold = kTrial.cold / 2}) / smooth);
    const double impurity = std::abs(trials_.mound_ratio() - 1);
    if (impurity + loss < kMostDoubtOfPoints) return true;
    // Smooth predicts bright stars between pixels better, by digging holes around them. The score then has no say.
    return 2 * impurity < kMostDoubtOfPoints &&
           trials_.shows_stars(noise_.relative * noise_.relative * given_.light_level.value_or(1));
  }

  Trials& trials_;
  const Options& given_;
  NoiseLevel noise_;
  double dimness_;
  Steps steps_;
};

}  // namespace

std::optional<Candidate> choose_prior(Trials& trials, const Options& given) {
  const std::optional<NoiseLevel> noise = measure_noise(trials, given);
  if (!noise) return std::nullopt;
  return AutoPrior(trials, given, *noise).run();
}

}  // namespace phidecon
