#include "tests/solver/dense_problem.hpp"

#include <cmath>
#include <random>

namespace phidecon {

// The saddle point is drawn first, and b is made to fit it: (mu_f + curvature) x + K^T p = 0, and p = Kx - b.
DenseProblem::DenseProblem(const Definition& definition) : definition_(definition) {
  std::mt19937_64 random(definition.seed);
  const auto draw = [&](std::size_t size) {
    Vector v(size);
    for (double& value : v) value = std::normal_distribution<double>()(random);
    return v;
  };
  for (std::size_t row = 0; row < definition.rows; ++row) rows_.push_back(draw(definition.columns));
  Vector leading = draw(definition.columns);
  for (int i = 0; i < 2000; ++i) leading = adjoint(apply(leading / std::sqrt(squared(leading))));
  for (Vector& row : rows_) row *= definition.norm / std::pow(squared(leading), 0.25);

  curvature_.resize(definition.columns);
  for (std::size_t i = 0; i < definition.columns; ++i) {
    const double along = static_cast<double>(i + 1) / static_cast<double>(definition.columns);
    curvature_[i] = std::lerp(definition.least_curvature, definition.most_curvature, along);
  }
  dual_solution = draw(definition.rows);
  solution = -adjoint(dual_solution) / (definition.mu_f + curvature_);
  b_ = apply(solution) - (definition.constrains ? 0.0 : 1.0) * dual_solution;

  x = z = mean_x_ = draw(definition.columns);
  dx_ = 0.0 * x;
  gradient_ = curvature_ * x;
  p = centre_ = previous_ = w_ = mean_w_ = 0.0 * b_;
}

DenseProblem::Vector DenseProblem::apply(const Vector& v) const {
  Vector result(rows_.size());
  for (std::size_t row = 0; row < rows_.size(); ++row) result[row] = (rows_[row] * v).sum();
  return result;
}

DenseProblem::Vector DenseProblem::adjoint(const Vector& v) const {
  Vector result(definition_.columns);
  for (std::size_t row = 0; row < rows_.size(); ++row) result += v[row] * rows_[row];
  return result;
}

double DenseProblem::smooth_part(const Vector& point) const {
  return ((definition_.mu_f + curvature_) * point * point).sum() / 2;
}

double DenseProblem::minimum() const { return smooth_part(solution) + penalty(apply(solution)); }

void DenseProblem::primal_step(double tau, double pull) {
  z = pull * x + (1 - pull) * z;
  dx_ = (z - tau * (adjoint(p) + gradient_)) / (1 + tau * definition_.mu_f) - x;
  x += dx_;
}

void DenseProblem::dual_step(const DualStep& step) {
  if (!step.retry) previous_ = p;
  centre_ = step.pull * previous_ + (1 - step.pull) * centre_;
  const Vector kx = apply(x + step.extrapolation * dx_);
  w_ = definition_.constrains ? b_ : Vector((b_ + centre_ + step.sigma * kx) / (1 + step.sigma));
  p = centre_ + step.sigma * (kx - w_);
}

void DenseProblem::update_gradient() {
  dh_ = curvature_ * dx_;
  gradient_ = curvature_ * x;
}

GradientChange DenseProblem::measure_gradient() {
  update_gradient();
  return {squared(dx_), squared(dh_), (dh_ * dx_).sum()};
}

OperatorChange DenseProblem::measure_operator(bool with_gradient) {
  if (with_gradient) update_gradient();
  return {squared(dx_), squared(p - previous_), squared(dh_ + adjoint(p - previous_)), squared(apply(dx_))};
}

Residuals DenseProblem::residuals(double /*sigma*/) {
  return {std::abs(apply(x) - w_).sum(), std::abs(adjoint(p) + gradient_ + definition_.mu_f * x).sum()};
}

SplitMeasures DenseProblem::measure_split(double /*sigma*/, double weight) {
  mean_x_ += weight * (x - mean_x_);
  mean_w_ += weight * (w_ - mean_w_);
  return {penalty(w_), std::sqrt(squared(apply(x) - w_)), smooth_part(mean_x_) + penalty(mean_w_),
          std::sqrt(squared(apply(mean_x_) - mean_w_))};
}

}  // namespace phidecon
