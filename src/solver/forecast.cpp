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

// These are fitted to solves of generated and measured images.
Decay objective_decay(Prior prior) { return {prior == Prior::kTv ? 2.0 : 3.0, 0.2}; }
Decay slack_decay(Prior prior) { return {2.5, prior == Prior::kPoints ? 0.5 : 0.3}; }

// What a check shows of the rest of the solve.
struct Signs {
  double foretold;     // ln(the iterations that the continuation leaves / n)
  double slack_power;  // less the usual one
  // These are the logarithms of figures over their usual values.
  double fall;  // of F, against ln n
  double slack;
  double penalty;  // as a share of F
  double blur;
};

// The continuation foretells far ends too late, and says little at first. So ln(iterations left / n) is taken as a sum
// of these, each times what it names. They are fitted for the least worst error within a solve, on the kinds of scene
// in bench/scenes.py, as are the usual lengths.
struct Weights {
  double constant = 0;
  double foretold = 0;
  double slack_power = 0;
  double fall = 0;
  double slack = 0;
  double penalty = 0;
  double blur = 0;
  double late = 0;  // ln(n / 100), with n at most 500
  double size = 0;
  double depth = 0;
  double haze = 0;
};

struct Correction {
  Weights always;
  Weights early;  // these count by 10 / n
};

Correction correction_for(Prior prior) {
  if (prior == Prior::kTv) {
    return {{.constant = -0.46,
             .foretold = 0.55,
             .slack_power = -0.09,
             .fall = 0.18,
             .slack = 0.14,
             .late = 0.12,
             .size = -0.08,
             .haze = 0.16},
            {.constant = 2.82, .foretold = -0.82, .penalty = 0.1, .blur = 0.23}};
  }
  if (prior == Prior::kSmooth) {
    return {{.constant = -0.4,
             .foretold = 0.76,
             .slack_power = -0.44,
             .fall = 0.11,
             .slack = 0.05,
             .late = 0.02,
             .size = -0.05,
             .haze = 0.13},
            {.constant = 2.67, .foretold = -1.26, .penalty = 0.49, .blur = 0.54}};
  }
  return {{.constant = 0.42, .foretold = 1.03, .slack_power = 0.1, .late = -0.31, .depth = 0.31, .haze = -0.12},
          {.constant = -1.35}};
}

// ln(value / usual), within the range that was fitted. A figure that the method lacks counts as usual.
double log_ratio(double value, double usual, double limit) {
  return value > 0 ? std::clamp(std::log(value / usual), -limit, limit) : 0;
}

// Large images take fewer iterations. This is 0 at a middling size.
double size_of(ProblemKind kind) { return std::clamp(std::log(static_cast<double>(kind.pixels) / 2e5), -1.5, 3.5); }

double weighted_sum(const Weights& by, const Signs& signs, ProblemKind kind, double n) {
  return by.constant + by.foretold * signs.foretold + by.slack_power * signs.slack_power + by.fall * signs.fall +
         by.slack * signs.slack + by.penalty * signs.penalty + by.blur * signs.blur +
         by.late * std::log(std::min(n, 500.0) / 100) + by.size * size_of(kind) + (kind.has_depth ? by.depth : 0) +
         (kind.is_hazy ? by.haze : 0);
}

double iterations_at_middling_size(Prior prior, ProblemKind kind, double lambda) {
  constexpr double kStiffLambda = 0.2;
  if (prior == Prior::kPoints) return kind.has_depth ? 650 : 280;
  if (prior != Prior::kTv && lambda > kStiffLambda) return 400;
  if (kind.is_hazy) return prior == Prior::kTv ? 180 : 320;
  if (kind.has_depth) return prior == Prior::kTv ? 85 : 145;
  return prior == Prior::kTv ? 110 : 125;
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

double set_up_iterations(Prior prior) {
  if (prior == Prior::kPoints) return 140;
  return prior == Prior::kTv ? 12 : 30;
}

double usual_iterations(Prior prior, ProblemKind kind, double lambda) {
  return iterations_at_middling_size(prior, kind, lambda) * std::exp(-0.14 * size_of(kind));
}

Forecast::Forecast(const Options& options, ProblemKind kind)
    : options_(options), kind_(kind), length_(usual_iterations(options.prior, kind, options.lambda.value_or(0))) {}

void Forecast::update(const GapEstimator& gap, double divergence) {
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
  const double allowed = options_.tolerance * now.objective;
  const Signs signs = {.foretold = std::log((last - n + spacing / 2) / n),
                       .slack_power = slack_power - slack_decay(options_.prior).usual,
                       .fall = log_ratio(fall_in(recent) / span_of(recent), 7.4 * allowed, 5),
                       .slack = log_ratio(now.slack, 2.7 * allowed, 5),
                       .penalty = log_ratio(now.objective - divergence, 0.05 * now.objective, 3),
                       .blur = log_ratio(kind_.blur_pixels, 50, 4)};
  const auto [always, early] = correction_for(options_.prior);
  double left = n * std::exp(weighted_sum(always, signs, kind_, n) + 10 / n * weighted_sum(early, signs, kind_, n));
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
