// The methods that the paper compares with. In each, beta is the ratio of the dual step to the primal step.
#pragma once

#include "src/solver/gradient_method.hpp"

namespace phidecon {

// Malitsky's adaptive golden ratio algorithm, on u = (x, p) with V(u) = (grad h + K^T p, -Kx).
class Agraal final : public GradientMethod {
 public:
  using GradientMethod::GradientMethod;

 private:
  void advance(Progress& progress) override;

  double theta_ = 1;
};

// The adaptive primal-dual method of Latafat, Themelis, Stella and Patrinos, with t^2 = beta.
class Adapdm final : public GradientMethod {
 public:
  Adapdm(GradientSteps& steps, const StepParameters& parameters);

 private:
  void advance(Progress& progress) override;

  double largest_step_;
  double growth_ = 1;  // s_k / s_{k-1}
};

// The accelerated primal-dual method with a line search of Chang, Yang and Zhang.
class ApdacL final : public GradientMethod {
 public:
  using GradientMethod::GradientMethod;

 private:
  void advance(Progress& progress) override;

  double delta_ = 1;
};

}  // namespace phidecon
