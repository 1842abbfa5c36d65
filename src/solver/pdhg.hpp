#pragma once

#include "kernels/splitting_steps.hpp"
#include "src/solver/iteration.hpp"

namespace phidecon {

// The default method: over-relaxed PDHG with KL in the dual, in a metric that follows the image's intensity.
// It runs in epochs of growing length. Between them it refits the metric and moves its two balances.
class Pdhg final : public Iteration {
 public:
  // TV's balance is kept in multiples of lambda, which makes it a good start for another lambda too.
  static constexpr Balance kFirstBalance = {.data = 2, .variation = 7};

  // `balance` outlives the method, and holds the adapted values for a warm start.
  Pdhg(SplittingSteps& steps, Balance& balance, double lambda, double operator_bound)
      : steps_(steps), balance_(balance), lambda_(lambda), operator_bound_(operator_bound) {}

  void step(Progress& progress) override;

 private:
  void rebalance(const Travel& travel);

  SplittingSteps& steps_;
  Balance& balance_;
  double lambda_;
  double operator_bound_;
  int iteration_ = 0;
  int epoch_end_ = 0;
};

}  // namespace phidecon
