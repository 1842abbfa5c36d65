#include "src/solver/forecast.hpp"

#include <algorithm>
#include <cmath>
#include <span>

namespace phidecon {
namespace {

using Check = GapEstimator::Check;
using Checks = std::span<const Check>;

// What falls as n^-power. A power measured over a few checks is rough, so it counts only by `trust` against the usual.
struct Decay {
  double usual;
  double trust;

  // From two values, `span` apart in ln n.
  double power(double earlier, double later, double span) const {
    if (!(earlier > 0 && later > 0 && span > 0)) return usual;
    return usual + trust * (std::clamp(std::log(earlier / later) / span, 0.0, 6.0) - usual);
  }
};

// These and the corrections are fitted to 251 solves of generated and measured images.
Decay objective_decay(Prior prior) { return {prior == Prior::kTv ? 2.0 : 3.0, 0.2}; }
Decay slack_decay(Prior prior) { return {2.5, prior == Prior::kPoints ? 0.5 : 0.3}; }

// Early checks foretell too little, and far ends too much. So with m iterations foretold after n, there remain
//   n exp(constant + early / n) (m / n)^far n^late.
struct Correction {
  double constant, early, far, late;

  double operator()(double n, double m) const {
    return n * std::exp(constant + early / n) * std::pow(m / n, far) * std::pow(n, late);
  }
};

Correction correction_for(Prior prior) {
  if (prior == Prior::kTv) return {-0.49, 21.3, 0.66, 0};
  return prior == Prior::kSmooth ? Correction{-1.37, 17.1, 0.96, 0.24} : Correction{1.01, 12.9, 0.78, -0.18};
}

// The checks that cover the last quarter of the iterations.
Checks last_quarter(Checks checks) {
  std::size_t count = std::min<std::size_t>(2, checks.size());
  while (count < checks.size() && checks.last(count).front().iteration > 0.75 * checks.back().iteration) ++count;
  return checks.last(count);
}

double span_of(Checks checks) { return std::log(1.0 * checks.back().iteration / checks.front().iteration); }

double fall_in(Checks checks) {
  const auto [lowest, highest] = std::ranges::minmax(checks, {}, &Check::objective);
  return highest.objective - lowest.objective;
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

void Forecast::update(const GapEstimator& gap) {
  const Checks checks = gap.checks();
  if (options_.iterations || checks.size() < 3) return;
  const Check& now = checks.back();
  const Checks recent = last_quarter(checks);
  const Checks earlier = last_quarter(checks.first(checks.size() - recent.size() + 1));
  const double span = span_of(earlier) + span_of(recent);
  const double power = objective_decay(options_.prior)
                           .power(fall_in(earlier) / span_of(earlier), fall_in(recent) / span_of(recent), span / 2);
  const double slack_power = slack_decay(options_.prior).power(earlier.front().slack, now.slack, span);
  const double above_minimum = fall_in(recent) / std::expm1(power * span_of(recent));

  GapEstimator future = gap;
  int last = now.iteration;
  for (bool passes = false; !passes && last < options_.max_iterations;) {
    last = next_check(last, options_.max_iterations);
    const double ratio = 1.0 * now.iteration / last;
    passes = future.record({last, now.objective - above_minimum * (1 - std::pow(ratio, power)),
                            now.slack * std::pow(ratio, slack_power)}) <= options_.tolerance;
  }
  const double n = now.iteration;
  const double spacing = next_check(now.iteration, options_.max_iterations) - n;
  double left = correction_for(options_.prior)(n, last - n + spacing / 2);
  // F falls unevenly between refits, so the last forecast counts as much.
  if (length_ - n > spacing) left = std::sqrt(left * (length_ - n));
  // Only a check can end the solve, and it may well take one more.
  length_ = n + std::max(left, 1.3 * spacing);
}

double Forecast::iterations_left(int iteration) const {
  if (options_.iterations) return *options_.iterations - iteration;
  return std::min<double>(length_, options_.max_iterations) - iteration;
}

}  // namespace phidecon
