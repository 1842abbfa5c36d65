// Splits a run's wall time among its stages. docs/program.md lists them.
#pragma once

#include <algorithm>
#include <phidecon/summary.hpp>
#include <string_view>

#include "src/support/stopwatch.hpp"

namespace phidecon {

class StageClock {
 public:
  // Ends the current stage. One that begins again adds to its time.
  void begin(std::string_view stage) {
    charge();
    const auto found = std::ranges::find(stages_, stage, &Stage::first);
    current_ = static_cast<std::size_t>(found - stages_.begin());
    if (found == stages_.end()) stages_.emplace_back(stage, 0);
  }

  // Sets stage_seconds and total_seconds, up to now.
  void record_in(Summary& summary) {
    charge();
    summary.stage_seconds = stages_;
    summary.total_seconds = charged_;
  }

 private:
  using Stage = std::pair<std::string, double>;

  void charge() {
    const double now = clock_.seconds();
    stages_[current_].second += now - std::exchange(charged_, now);
  }

  Stopwatch clock_;
  double charged_ = 0;
  std::vector<Stage> stages_ = {{"open", 0}};
  std::size_t current_ = 0;
};

}  // namespace phidecon
