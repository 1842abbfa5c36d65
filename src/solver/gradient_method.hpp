// What the paper's methods and their rivals share: the metric's schedule, and the ergodic averages.
#pragma once

#include <memory>

#include "kernels/gradient_steps.hpp"
#include "src/solver/iteration.hpp"
#include "src/solver/parameters.hpp"

namespace phidecon {

class GradientMethod : public Iteration {
 public:
  GradientMethod(GradientSteps& steps, const StepParameters& parameters);

  void step(Progress& progress) final;
  void measure(Progress& progress, double smooth_part) final;

 protected:
  // While x stands still the rules let steps grow without bound. This keeps them, and their products, finite.
  static constexpr double kLargestStep = 1e12;

  // Takes x, p, tau_ and beta_ from iteration n - 1 to n.
  virtual void advance(Progress& progress) = 0;

  // L_n, or NaN if x did not move. Throws NumericalError if the sums are not finite.
  static double lipschitz_estimate(double squared_change, double squared_move);

  GradientSteps& steps_;
  const StepParameters parameters_;
  int iteration_ = 0;
  double tau_;
  double beta_;
  double mu_;  // in the current metric

 private:
  double total_weight_ = 0;
};

GradientSetup gradient_setup(const StepParameters& parameters, bool traced);

// `steps` must have begun with gradient_setup(parameters, ...).
std::unique_ptr<Iteration> make_gradient_method(GradientSteps& steps, const StepParameters& parameters);

}  // namespace phidecon
