#pragma once

#include <phidecon/options.hpp>

#include "kernels/splitting_steps.hpp"
#include "src/solver/iteration.hpp"

namespace phidecon {

// The default method: over-relaxed PDHG with KL in the dual, in a metric that follows the image's intensity.
// It runs in epochs of growing length. Between them it refits the metric and moves its balances.
class Pdhg final : public Iteration {
 public:
  // A term's balance is kept in multiples of its lambda, which makes it a good start for another lambda too.
  // Under haze the image has further to go, for which the data term takes longer steps.
  static Balance first_balance(Prior prior, bool is_hazy);

  // `balance` outlives the method, and holds the adapted values for a warm start. The bounds are in the metric.
  Pdhg(SplittingSteps& steps, Balance& balance, const TermValues& lambdas, const TermValues& norm_bounds,
       bool starts_near = false)
      : steps_(steps), balance_(balance), lambdas_(lambdas), norm_bounds_(norm_bounds), starts_near_(starts_near) {}

  void step(Progress& progress) override;

 private:
  void rebalance(const Travel& travel);

  SplittingSteps& steps_;
  Balance& balance_;
  TermValues lambdas_;
  TermValues norm_bounds_;
  bool starts_near_;  // the minimiser, so that the metric needs fewer refits
  int iteration_ = 0;
  int epoch_end_ = 0;
};

}  // namespace phidecon
