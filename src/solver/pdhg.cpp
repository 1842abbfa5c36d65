#include "src/solver/pdhg.hpp"

#include <algorithm>
#include <cmath>

namespace phidecon {
namespace {

// Tuned on generated photographs, blobs, stars and stacks, from 4 to a million photons. The rule has no proof, but it
// stops at kLastEpoch, and from there on this is plain PDHG.
constexpr double kRelaxation = 1.8;
constexpr int kShortestEpoch = 8;  // a refit costs about two iterations
constexpr double kEpochGrowth = 1.7;
constexpr int kLastEpoch = 10000;
constexpr double kDataBias = 1.15;
constexpr TermValues kTermBias = {1.7, 1.2};
// A smaller data balance makes q travel further, which would shrink it again: the bounds break that loop.
constexpr Balance kLeast = {.data = 1, .terms = {0.1, 0.1}};
constexpr Balance kMost = {.data = 1000, .terms = {300, 30000}};

// Halfway to the target on a logarithmic scale.
double moved(double value, double target, double least, double most) {
  return std::isfinite(target) && target > 0 ? std::clamp(std::sqrt(value * target), least, most) : value;
}

}  // namespace

Balance Pdhg::first_balance(Prior prior, bool is_hazy) {
  if (is_hazy && prior == Prior::kSmooth) return {.data = 24, .terms = {4, 2}};
  return {.data = prior == Prior::kTv ? 2.0 : 6.0, .terms = {7, 2}};
}

void Pdhg::step(Progress& progress) {
  if (iteration_ == epoch_end_ && iteration_ <= kLastEpoch) {
    if (iteration_ > 0) rebalance(steps_.end_epoch());
    Balance steps = balance_;
    std::ranges::transform(steps.terms, lambdas_, steps.terms.begin(), std::multiplies<>());
    steps_.set_steps(steps);
    epoch_end_ = std::max(iteration_ + (starts_near_ ? 2 * kShortestEpoch : kShortestEpoch),
                          static_cast<int>(kEpochGrowth * iteration_));
  }
  ++iteration_;
  steps_.step(kRelaxation);
  progress.tau = balance_.data;
  progress.beta = balance_.terms[0] * lambdas_[0];
}

// PDHG's error bound is the distance to the solution in the norm of its steps:
//   |dx|^2 A^T 1 / data + data |dq|^2 + the sum over terms of (term |K|^2 |dx|^2 + |dp|^2 / term).
// As in PDLP, the last epoch's travel stands in for that distance, and each balance moves towards its minimiser.
void Pdhg::rebalance(const Travel& travel) {
  const double data = std::sqrt(travel.seen_image / travel.data_dual);
  balance_.data = moved(balance_.data, kDataBias * data, kLeast.data, kMost.data);
  for (std::size_t i = 0; i < lambdas_.size(); ++i) {
    const double term = std::sqrt(travel.term_duals[i] / (norm_bounds_[i] * travel.image)) / lambdas_[i];
    balance_.terms[i] = moved(balance_.terms[i], kTermBias[i] * term, kLeast.terms[i], kMost.terms[i]);
  }
}

}  // namespace phidecon
