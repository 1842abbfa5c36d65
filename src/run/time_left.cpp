#include "src/run/time_left.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace phidecon {

void TimeLeft::update(double now, Index finished, Index total, const Progress& progress) {
  if (!started_) started_ = now;
  const double spent = now - *started_;
  // Until there is a new estimate, as while the solve is set up, the last one counts down. A set-up that is slow leaves
  // the iterations no shorter, and they are most of it.
  const double waited = now - std::exchange(updated_, now);
  if (left_) left_ = std::max(*left_ - waited, 0.7 * *left_);
  if (total == 0) {
    // The clock starts with the first iteration, so there is nothing to go by then.
    if (spent > 0 && std::isfinite(progress.work_left)) left_ = spent * progress.work_left;
  } else if (!progress.choosing_lambda) {
    if (!solve_started_) {
      solve_started_ = now;
      finished_at_start_ = finished;
    }
    if (progress.iteration == 1 || std::isfinite(progress.gap_estimate)) gap_ = progress.gap_estimate;
    // The first iteration starts the clock, so it cannot be timed. The check after the fifth about makes up for it.
    const double done = static_cast<double>(finished) + std::fmin(1 / (1 + progress.work_left), 0.99);
    const double timed = done - static_cast<double>(finished_at_start_);
    if (timed > 0 && (progress.iteration >= 5 || finished > finished_at_start_))
      left_ = (now - *solve_started_) * (static_cast<double>(total) - done) / timed;
    if (finished_at_start_ > 0) fraction_ = std::max(fraction_, done / static_cast<double>(total));
  }
  if (!left_ || spent <= 0) return;
  // Estimates are rough, and the bar cannot go back, so it takes a while to close on them. That goes by time, not by
  // iterations: a back end may tell of several at once, before it has run them.
  constexpr double kWhile = 0.05;  // of the time spent
  fraction_ += std::min(waited / (kWhile * spent), 1.0) * std::max(spent / (spent + *left_) - fraction_, 0.0);
}

}  // namespace phidecon
