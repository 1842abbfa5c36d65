#include "src/estimate/prior/noise_level.hpp"

#include <cmath>
#include <utility>

#include "src/solver/forecast.hpp"

namespace phidecon {
namespace {

constexpr int kFitIterations = 50;
constexpr Index kWidestGuard = 3;
constexpr double kSharedBeyondGuard = 0.01;
// In multiples of the relative noise.
constexpr double kPointWeight = 3;
// With less, the smooth layer takes the stars and digs holes beside them, which hidden pixels do not mind. With more,
// galaxies break up into points.
constexpr double kPointLambda = 0.7;

double noise_of(const Fit& fit, const Options& given) { return std::sqrt(fit.gain / given.light_level.value_or(1)); }

// By a fit at the lambda that the noise suggests, so a few rounds settle both.
std::optional<NoiseLevel> noise_by_fits(Trials& trials, const Options& given) {
  Candidate candidate = {Prior::kSmooth, 1.0 / 256};
  NoiseLevel noise;
  for (int round = 0; round < 4; ++round) {
    const Fit fit = trials.fit(candidate, kFitIterations);
    if (fit.noise == 0) return std::nullopt;
    noise = {.relative = noise_of(fit, given), .correlation = fit.correlation};
    const double last = std::exchange(candidate.lambda, kSmoothLambda * noise.relative);
    if (std::abs(std::log2(candidate.lambda / last)) <= 2) break;
  }
  if (!noise.is_correlated()) return noise;
  // A short fit to bright data leaves a misfit, which looks like shared noise. A longer, looser one does not.
  candidate.lambda /= 4;
  const Fit fit = trials.fit(candidate, 4 * kFitIterations);
  noise.correlation = fit.correlation;
  if (!noise.is_correlated() && fit.noise > 0) noise.relative = noise_of(fit, given);
  return noise;
}

}  // namespace

// After smoothing or resampling, the correlation at a distance d is about that of neighbours to the power d^2.
Index NoiseLevel::guard() const {
  if (is_from_patches) return 0;
  Index pixels = 1;
  while (pixels < kWidestGuard && std::pow(correlation, (pixels + 1) * (pixels + 1)) > kSharedBeyondGuard) ++pixels;
  return pixels;
}

std::optional<NoiseLevel> measure_noise(Trials& trials, const Options& given) {
  const double level = given.light_level.value_or(1);
  if (const std::optional<double> variance = trials.white_variance(level))
    return NoiseLevel{.relative = std::sqrt(*variance) / level, .is_from_patches = true};
  trials.foresee(5 * kFitIterations + usual_trial_iterations(given.prior), trials.usual_solve(given.prior));
  return noise_by_fits(trials, given);
}

Candidate points_for(double noise, const Options& given) {
  return {Prior::kPoints, given.lambda.value_or(kPointLambda * noise), given.light_power.value_or(1),
          given.point_weight.value_or(kPointWeight * noise)};
}

// What even points cannot fit, as of stars between pixels, counts as noise too. Smooth's fit leaves far more. Under a
// hazy PSF a short fit leaves mostly misfit, so the patches' value stays.
Candidate refitted_points(Trials& trials, NoiseLevel noise, const Options& given) {
  trials.foresee(4 * kFitIterations, trials.usual_solve(Prior::kPoints));
  if (noise.is_from_patches && !trials.is_hazy()) noise = noise_by_fits(trials, given).value_or(noise);
  for (int round = 0; round < 3; ++round) {
    const double left = noise_of(trials.fit(points_for(noise.relative, given), 2 * kFitIterations), given);
    if (left > 0.8 * noise.relative || left == 0) break;
    noise.relative = left;
  }
  return points_for(noise.relative, given);
}

}  // namespace phidecon
