// How far a run on one file has come, over its choosing and its solve alike.
#pragma once

#include <optional>
#include <phidecon/image.hpp>
#include <phidecon/summary.hpp>

namespace phidecon {

class TimeLeft {
 public:
  // After every iteration. `finished` of `total` parts are done; both are 0 during the choice.
  void update(double now, Index finished, Index total, const Progress& progress);

  // In seconds; empty while there is no telling.
  std::optional<double> left() const { return left_; }
  // It never falls.
  double fraction() const { return fraction_; }
  double gap() const { return gap_; }

 private:
  std::optional<double> started_;
  std::optional<double> solve_started_;
  double updated_ = 0;
  Index finished_at_start_ = 0;
  double gap_ = kNotMeasured;
  std::optional<double> left_;
  double fraction_ = 0;
};

}  // namespace phidecon
