#include "src/pipeline/time_left.hpp"

#include <algorithm>
#include <cmath>

namespace phidecon {
namespace {

// Fitted to solves of generated scenes under TV and the smooth prior.
constexpr double kUsualIterations = 120;
constexpr double kGapDecay = 2.75;
constexpr double kIterationsToTrust = 40;

}  // namespace

// The gap falls like a power of the iteration, which says how long the solve will be. Early gaps say little, and are
// blended with the usual length.
double TimeLeft::part_fraction(const Progress& progress) {
  if (progress.iteration == 1) {
    gap_ = kNotMeasured;
    expected_iterations_ = std::min<double>(kUsualIterations, options_.max_iterations);
  }
  if (std::isfinite(progress.gap_estimate)) {
    gap_ = progress.gap_estimate;
    const double foreseen = progress.iteration * std::pow(gap_ / options_.tolerance, 1 / kGapDecay);
    const double trust = 1 / (1 + std::pow(kIterationsToTrust / progress.iteration, 2));
    expected_iterations_ =
        std::min<double>(std::pow(foreseen, trust) * std::pow(kUsualIterations, 1 - trust), options_.max_iterations);
  }
  return std::min(progress.iteration / (options_.iterations ? *options_.iterations : expected_iterations_), 0.99);
}

void TimeLeft::update(double now, Index finished, Index total, const Progress& progress) {
  if (!started_) started_ = now;
  const double spent = now - *started_;
  if (total == 0) {
    if (std::isfinite(progress.work_left)) left_ = spent * progress.work_left;
  } else if (!progress.choosing_lambda) {
    if (!solve_started_) {
      solve_started_ = now;
      finished_at_start_ = finished;
    }
    // The first iteration starts the clock, so it cannot be timed.
    const double done = static_cast<double>(finished) + part_fraction(progress);
    const double timed = done - static_cast<double>(finished_at_start_);
    if (timed > 0 && (progress.iteration > 3 || finished > finished_at_start_))
      left_ = (now - *solve_started_) * (static_cast<double>(total) - done) / timed;
    if (finished_at_start_ > 0) fraction_ = std::max(fraction_, done / static_cast<double>(total));
  }
  // Early estimates are rough, and the bar cannot go back, so it closes only part of the way to them.
  if (left_ && spent > 0) fraction_ += 0.2 * std::max(spent / (spent + *left_) - fraction_, 0.0);
}

}  // namespace phidecon
