// The steps of the default method, in which both KL and TV are dual blocks: q for the data, p for the differences.
#pragma once

namespace phidecon {

// With d the metric and e its dual weights, the steps are
//   d / (A^T 1 / data + variation |K|^2) for x,   1 / (data A d) for q,   variation e for p,
// where |K|^2 is the bound in the metric. Any positive balance satisfies PDHG's step condition.
struct Balance {
  double data = 1;
  double variation = 1;
};

// Squared distances covered since the steps were last set, in the norms that the steps define.
struct Travel {
  double image = 0;       // weights 1 / d
  double seen_image = 0;  // weights A^T 1 / d
  double data_dual = 0;   // weights A d
  double variation_dual = 0;
};

class SplittingSteps {
 public:
  // Refits the metric to the current estimate. Must follow begin or end_epoch.
  virtual void set_steps(const Balance& balance) = 0;
  // One over-relaxed PDHG iteration, with 1 <= relaxation < 2.
  virtual void step(double relaxation) = 0;
  virtual Travel end_epoch() = 0;

 protected:
  ~SplittingSteps() = default;
};

}  // namespace phidecon
