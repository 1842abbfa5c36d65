#include "src/solver/pdhg.hpp"

#include <algorithm>
#include <cmath>

namespace phidecon {
namespace {

// Tuned on generated problems; docs/methods.md has the measurements. The rule has no proof, but it stops at
// kLastEpoch, and from there on this is plain PDHG.
constexpr double kRelaxation = 1.8;
constexpr int kShortestEpoch = 8;  // a refit costs about two iterations
constexpr double kEpochGrowth = 1.7;
constexpr int kLastEpoch = 10000;
constexpr double kDataBias = 1.15;
constexpr double kVariationBias = 1.7;
// A smaller data balance makes q travel further, which would shrink it again: the bounds break that loop.
constexpr Balance kLeast = {.data = 1, .variation = 0.1};
constexpr Balance kMost = {.data = 1000, .variation = 300};

// Halfway to the target on a logarithmic scale.
double moved(double value, double target, double least, double most) {
  return std::isfinite(target) && target > 0 ? std::clamp(std::sqrt(value * target), least, most) : value;
}

}  // namespace

void Pdhg::step(Progress& progress) {
  if (iteration_ == epoch_end_ && iteration_ <= kLastEpoch) {
    if (iteration_ > 0) rebalance(steps_.end_epoch());
    steps_.set_steps({balance_.data, balance_.variation * lambda_});
    epoch_end_ = std::max(iteration_ + kShortestEpoch, static_cast<int>(kEpochGrowth * iteration_));
  }
  ++iteration_;
  steps_.step(kRelaxation);
  progress.tau = balance_.data;
  progress.beta = balance_.variation * lambda_;
}

// PDHG's error bound is the distance to the solution in the norm of its steps:
//   |dx|^2 (A^T 1 / data + variation |K|^2) + data |dq|^2 + |dp|^2 / variation.
// As in PDLP, the last epoch's travel stands in for that distance, and each balance moves towards its minimiser.
void Pdhg::rebalance(const Travel& travel) {
  const double data = std::sqrt(travel.seen_image / travel.data_dual);
  const double variation = std::sqrt(travel.variation_dual / (operator_bound_ * travel.image)) / lambda_;
  balance_ = {moved(balance_.data, kDataBias * data, kLeast.data, kMost.data),
              moved(balance_.variation, kVariationBias * variation, kLeast.variation, kMost.variation)};
}

}  // namespace phidecon
