// The steps of the default method, in which KL and each term of the penalty are dual blocks: q for the data, and p
// for the terms.
#pragma once

#include <array>

namespace phidecon {

// One number for each term of a penalty.
inline constexpr int kMostTerms = 2;
using TermValues = std::array<double, kMostTerms>;

// With d the metric and e a term's dual weights, the steps are
//   d / (A^T 1 / data + the sum of term |K|^2) for x,   1 / (data A d) for q,   term e for p,
// where |K|^2 is the term's bound in the metric. Any positive balance satisfies PDHG's step condition.
// A point layer has a metric of its own, and the step d / (A^T 1 / data); q's step then has the sum of the two.
struct Balance {
  double data = 1;
  TermValues terms = {};
};

// Squared distances covered since the steps were last set, in the norms that the steps define.
struct Travel {
  double image = 0;            // weights 1 / d
  double seen_image = 0;       // weights A^T 1 / d, over both layers
  double data_dual = 0;        // weights A d
  TermValues term_duals = {};  // weights 1 / e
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
