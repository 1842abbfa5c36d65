#include "src/solver/forecast.hpp"

#include <algorithm>
#include <cmath>

namespace phidecon {
namespace {

// With e the mean excess of the last two checks, and s its fall for each unit of ln n, the iterations left at n are
//   n exp(constant + e excess + 30 early / n) (e + 0.1)^near n^late s^slope.
// The powers are fitted by least squares to 276 solves of generated and measured images.
struct Law {
  double constant, excess, early, near, late, slope;
};

Law law_for(Prior prior) {
  if (prior == Prior::kTv) return {-1.68, 0.03, 0.85, 0.96, 0.19, -0.32};
  return prior == Prior::kSmooth ? Law{-3.04, 0.23, 0.72, 0.86, 0.33, -0.12} : Law{0.16, 0.04, 0, 1.33, -0.04, -0.94};
}

}  // namespace

double usual_trial_iterations(Prior prior, bool is_hazy) {
  if (prior == Prior::kPoints) return 300;
  if (prior == Prior::kTv) return 400;
  return is_hazy ? 100 : 180;
}

double usual_iterations(Prior prior, bool is_hazy, double lambda) {
  constexpr double kStiffLambda = 0.2;
  if (prior == Prior::kPoints || (prior != Prior::kTv && lambda > kStiffLambda)) return 520;
  return is_hazy ? 220 : 110;
}

Forecast::Forecast(const Options& options, bool is_hazy)
    : options_(options), length_(usual_iterations(options.prior, is_hazy, options.lambda.value_or(0))) {}

void Forecast::record(int iteration, double gap) {
  if (!std::isfinite(gap) || options_.iterations) return;
  checks_.push_back({iteration, std::log(std::max(gap / options_.tolerance, 1.0))});
  if (checks_.size() < 2) return;
  const double n = iteration;
  const double excess = (checks_.back().excess + checks_.end()[-2].excess) / 2;
  auto earlier = checks_.end() - 2;
  while (earlier != checks_.begin() && earlier->iteration > 0.6 * n) --earlier;
  const double slope =
      std::clamp((earlier->excess - checks_.back().excess) / std::log(n / earlier->iteration), 0.3, 5.0);
  const Law law = law_for(options_.prior);
  length_ = n + n * std::exp(law.constant + law.excess * excess + 30 * law.early / n) *
                    std::pow(excess + 0.1, law.near) * std::pow(n, law.late) * std::pow(slope, law.slope);
}

double Forecast::iterations_left(int iteration, int spacing) const {
  if (options_.iterations) return *options_.iterations - iteration;
  const double left = std::max<double>(length_ - iteration, spacing);
  return std::min<double>(left, options_.max_iterations - iteration);
}

}  // namespace phidecon
