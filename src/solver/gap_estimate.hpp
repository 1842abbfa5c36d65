// An estimate of (F - F*) / F*, not a certificate: a feasible dual bound is far too loose to stop on. It is the
// largest of three signs, each of which can miss what another sees:
//
//   progress      the highest F in the last third of the run, less the lowest ever; about the gap if that is 1/n^2
//   slack         the dual variables' part of the duality gap; F can stand still while they catch up
//   stationarity  the Lagrangian's slope times x, discounted as it overstates the gap; it exposes a stalled method
#pragma once

#include <vector>

#include "kernels/backend.hpp"

namespace phidecon {

// The iteration of the check after `done`, in a run that stops at its tolerance.
int next_check(int done, int max_iterations);

class GapEstimator {
 public:
  // `rounding` is the size of the rounding errors in x, summed over it.
  GapEstimator(const Model& model, const DataSummary& data, double rounding, bool is_default_method);

  // Records a check, and returns the larger of the first two signs.
  double record(int iteration, const Evaluation& evaluation);
  // The third sign, at the last check. It costs a convolution, so is worth asking for only when the others pass.
  double from_stationarity(double stationarity) const;

 private:
  struct Check {
    int iteration;
    double objective;
  };

  double reference() const;

  Model model_;
  double total_;
  double rounding_;
  double progress_weight_;
  double stationarity_weight_;
  std::vector<Check> checks_;
};

}  // namespace phidecon
