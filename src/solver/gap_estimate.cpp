#include "src/solver/gap_estimate.hpp"

#include <algorithm>
#include <cmath>
#include <ranges>

namespace phidecon {
namespace {

constexpr double kSlackWeight = 1.25;
constexpr double kDataSlackWeight = 0.5;  // on dark images it runs to twice the true gap
// F* is 0 for data without noise. Below the KL that 1e7 photons a pixel would leave, the gap is taken as absolute.
constexpr double kLeastObjective = 0.5e-7;

// Bright parts have small weights, so at one gap the image is further from the minimiser than under TV. Smooth starts
// from its pilot, which is nearer in objective than in its peaks, so that shows most in a short run.
double caution_for(const Model& model, int iteration) {
  if (model.prior == Prior::kTv || model.is_lean) return 1;
  return model.prior == Prior::kSmooth ? 1 + std::pow(80.0 / std::max(iteration, 40), 2) : 2;
}

}  // namespace

int next_check(int done, int max_iterations) {
  return done + std::min(std::max(done < 60 ? 5 : 10, done / 20), max_iterations - done);
}

// The other methods can slow to 1/n or worse, so their signs count for more.
GapEstimator::GapEstimator(const Model& model, const DataSummary& data, double rounding, bool is_default_method)
    : model_(model),
      total_(data.total),
      rounding_(rounding),
      progress_weight_(is_default_method ? 1.5 : 2),
      stationarity_weight_(is_default_method ? 0.01 : 0.05) {}

double GapEstimator::reference() const {
  return std::max({checks_.back().objective, kLeastObjective * total_, std::numeric_limits<double>::min()});
}

double GapEstimator::record(int iteration, const Evaluation& evaluation) {
  const double slack = kSlackWeight * evaluation.slack + kDataSlackWeight * evaluation.data_slack;
  const Check latest = checks_.emplace_back(Check{iteration, evaluation.objective(model_)});
  double highest = latest.objective;
  // Being above any earlier check proves a gap, however still F stands now.
  const double lowest = std::ranges::min(checks_, {}, &Check::objective).objective;
  for (const Check& check : std::views::reverse(checks_)) {
    highest = std::max(highest, check.objective);
    if (check.iteration < iteration && 3 * std::int64_t{check.iteration} <= 2 * std::int64_t{iteration}) break;
  }
  if (checks_.size() == 1) return std::numeric_limits<double>::infinity();
  const double unresolved = model_.lambda * rounding_;  // the TV of rounding errors
  const double larger = std::max(progress_weight_ * (highest - lowest), slack);
  return caution_for(model_, iteration) * std::max(larger - unresolved, 0.0) / reference();
}

double GapEstimator::from_stationarity(double stationarity) const {
  return stationarity_weight_ * std::max(stationarity - 2 * rounding_, 0.0) / reference();
}

}  // namespace phidecon
