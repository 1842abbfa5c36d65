// The steps of the paper's methods on a user's problem, at one call of each of its functions an iteration.
#pragma once

#include <phidecon/minimise.hpp>

#include "kernels/gradient_steps.hpp"
#include "kernels/vectors.hpp"

namespace phidecon {

// The norms of the two residuals, and of the largest term in each.
struct ResidualSizes {
  double primal = 0;
  double primal_terms = 0;
  double dual = 0;
  double dual_terms = 0;
  double x = 0;
};

// Since the last mark.
struct Movement {
  double primal = 0;     // how far x has moved
  double dual = 0;       // and p
  double curvature = 0;  // the largest |change of grad h| / |change of x| in a step, with older steps fading
};

class VectorSteps final : public GradientSteps {
 public:
  // With a g, the problem has a K and its size; with none, the dual size is 0. Both arguments outlive this.
  VectorSteps(const ConvexProblem& problem, Vectors& vectors);

  // Null stands for zeros. They may be the current x and p.
  void begin(const double* x0, const double* dual0, bool traces);
  // For a new method to go on from the current x and p.
  void forget_past();
  // |grad h(u) - grad h(x)| / |u - x| for a point u just downhill of x; 0 if there is no telling. After begin.
  double probe_curvature();

  void primal_step(double tau, double pull) override;
  void dual_step(const DualStep& step) override;
  GradientChange measure_gradient() override;
  OperatorChange measure_operator(bool with_gradient) override;
  double refresh_metric() override { return 1; }
  Residuals residuals(double sigma) override;
  SplitMeasures measure_split(double sigma, double weight) override;

  // It sets a new mark.
  Movement movement();
  ResidualSizes residual_sizes(double k_norm);
  // NaN unless the problem has values.
  double smooth_part() const { return smooth_part_at(x); }
  double objective() const { return smooth_part() + penalty_at(kx_); }

  double* x;
  double* w;
  double* p;
  double* mean_x;
  double* mean_w;
  double* mean_p;

 private:
  struct Source {
    const char* name;
    const double* vector;
    Index size;
  };

  double smooth_part_at(const double* point) const;
  double penalty_at(const double* split) const;
  void update_gradient();
  void note_curvature(double squared_move, double squared_change);
  Mix dual_residual() const;
  // Unless the sums are finite, throws NumericalError that names the first of the sources that is not.
  void require_finite(const std::vector<double>& sums, std::initializer_list<Source> in_order);
  void require_finite_iteration(const std::vector<double>& sums);

  const ConvexProblem& problem_;
  Vectors& vectors_;
  Index n_;
  Index m_;
  bool traces_ = false;
  int iteration_ = 0;
  double tau_ = 1;
  double curvature_ = 0;
  // Of x's size. `before_prox_` is what the last prox of f was applied to.
  double *z_, *before_prox_, *last_x_, *gradient_, *last_gradient_, *ktp_, *last_ktp_, *marked_x_;
  // Of the dual's size.
  double *kx_, *last_kx_, *last_p_, *centre_, *scratch_, *marked_p_;
};

}  // namespace phidecon
