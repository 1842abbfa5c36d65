#pragma once

#include "src/solver/gradient_method.hpp"

namespace phidecon {

// The paper's four algorithms, which differ only in how beta_n grows and whether tau_n has a cap.
class GoldenRatio final : public GradientMethod {
 public:
  using GradientMethod::GradientMethod;

 private:
  void advance(Progress& progress) override;
  double next_beta() const;
  double balanced_beta() const;

  double theta_ = 1;
};

}  // namespace phidecon
