#include "src/solver/forecast.hpp"

#include <algorithm>
#include <cmath>

namespace phidecon {
namespace {

// Fitted to solves of generated and measured images.
constexpr double kIterationsToTrust = 30;
constexpr double kGapDecay = 2.75;
constexpr double kGapDecayOfPoints = 1.5;

}  // namespace

double usual_iterations(Prior prior, bool is_hazy) {
  if (prior == Prior::kPoints) return 380;
  return is_hazy ? 220 : 120;
}

Forecast::Forecast(const Options& options, bool is_hazy)
    : options_(options), usual_(usual_iterations(options.prior, is_hazy)), length_(usual_) {}

// The gap falls like a power of the iteration. Early gaps say little, and are blended with the usual length.
void Forecast::record(int iteration, double gap) {
  if (!std::isfinite(gap)) return;
  const double decay = options_.prior == Prior::kPoints ? kGapDecayOfPoints : kGapDecay;
  const double foreseen = iteration * std::pow(std::max(gap / options_.tolerance, 1.0), 1 / decay);
  const double trust = 1 / (1 + std::pow(kIterationsToTrust / iteration, 2));
  length_ = std::pow(foreseen, trust) * std::pow(usual_, 1 - trust);
}

// The fall slows near the end, so there are always a few checks to come.
double Forecast::iterations_left(int iteration, int spacing) const {
  if (options_.iterations) return *options_.iterations - iteration;
  const double left = std::max(length_ + spacing - iteration, 1.5 * spacing);
  return std::min<double>(left, options_.max_iterations - iteration);
}

}  // namespace phidecon
