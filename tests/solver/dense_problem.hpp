// A small dense problem with a closed-form solution, behind the interface that the paper's methods drive:
//   f(x) = mu_f |x|^2 / 2,   g(w) = |w - b|^2 / 2,   h(x) = sum of curvature_i x_i^2 / 2.
// g* is strongly convex. With `constrains`, g is instead the constraint w = b, whose conjugate is linear.
#pragma once

#include <valarray>
#include <vector>

#include "kernels/gradient_steps.hpp"

namespace phidecon {

class DenseProblem final : public GradientSteps {
 public:
  using Vector = std::valarray<double>;

  struct Definition {
    std::size_t rows = 12;
    std::size_t columns = 20;
    double norm = 1;  // of K
    double mu_f = 0;
    double least_curvature = 0;
    double most_curvature = 1;
    bool constrains = false;
    unsigned seed = 1;
  };

  explicit DenseProblem(const Definition& definition);

  void primal_step(double tau, double pull) override;
  void dual_step(const DualStep& step) override;
  GradientChange measure_gradient() override;
  OperatorChange measure_operator(bool with_gradient) override;
  double refresh_metric() override { return 1; }
  Residuals residuals(double sigma) override;
  SplitMeasures measure_split(double sigma, double weight) override;

  static double squared(const Vector& v) { return (v * v).sum(); }
  double smooth_part(const Vector& point) const;
  double minimum() const;

  Vector x, z, p;
  Vector solution, dual_solution;

 private:
  void update_gradient();
  Vector apply(const Vector& v) const;
  Vector adjoint(const Vector& v) const;
  double penalty(const Vector& w) const { return definition_.constrains ? 0 : squared(w - b_) / 2; }

  Definition definition_;
  std::vector<Vector> rows_;
  Vector b_, curvature_, gradient_, dx_, dh_, centre_, previous_, w_, mean_x_, mean_w_;
};

}  // namespace phidecon
