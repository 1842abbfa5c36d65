#include "tests/solver/quadratic_problem.hpp"

#include <algorithm>
#include <cmath>
#include <random>

namespace phidecon {

// The saddle point is drawn first, and b is made to fit it: (mu_f + curvature) x + K^T p = 0, and p = Kx - b.
QuadraticProblem::QuadraticProblem(const Definition& definition) {
  const std::size_t n = definition.columns;
  const std::size_t m = definition.rows;
  std::mt19937_64 random(definition.seed);
  const auto draw = [&](std::size_t size) {
    Vector v(size);
    for (double& value : v) value = std::normal_distribution<double>()(random);
    return v;
  };
  const auto rows = std::make_shared<std::vector<Vector>>();
  for (std::size_t row = 0; row < m; ++row) rows->push_back(draw(n));
  const auto apply = [rows, m](const Vector& v) {
    Vector result(m);
    for (std::size_t row = 0; row < m; ++row) result[row] = ((*rows)[row] * v).sum();
    return result;
  };
  const auto adjoint = [rows, m, n](const Vector& v) {
    Vector result(n);
    for (std::size_t row = 0; row < m; ++row) result += v[row] * (*rows)[row];
    return result;
  };
  Vector leading = draw(n);
  for (int i = 0; i < 2000; ++i) leading = adjoint(apply(leading / std::sqrt(squared(leading))));
  for (Vector& row : *rows) row *= definition.norm / std::pow(squared(leading), 0.25);

  Vector curvature(n);
  for (std::size_t i = 0; i < n; ++i) {
    const double along = static_cast<double>(i + 1) / static_cast<double>(n);
    curvature[i] = std::lerp(definition.least_curvature, definition.most_curvature, along);
  }
  const double mu = definition.mu_f;
  const bool constrains = definition.constrains;
  dual_solution = draw(m);
  solution = -adjoint(dual_solution) / (mu + curvature);
  const Vector b = apply(solution) - (constrains ? 0.0 : 1.0) * dual_solution;
  start = draw(n);

  const auto write = [](const Vector& values, double* result) { std::ranges::copy(values, result); };
  terms = {.size = static_cast<Index>(n),
           .dual_size = static_cast<Index>(m),
           .prox_f = [=](const double* v, double t, double* result) { write(Vector(v, n) / (1 + t * mu), result); },
           .prox_g = [=](const double* v, double t,
                         double* result) { write(constrains ? b : Vector((Vector(v, m) + t * b) / (1 + t)), result); },
           .k = [=](const double* v, double* result) { write(apply(Vector(v, n)), result); },
           .k_adjoint = [=](const double* v, double* result) { write(adjoint(Vector(v, m)), result); },
           .grad_h = [=](const double* v, double* result) { write(curvature * Vector(v, n), result); },
           .k_norm = definition.norm,
           .mu_f = mu,
           .mu_h = definition.least_curvature,
           .f = [=](const double* v) { return mu * squared(Vector(v, n)) / 2; },
           .g = [=](const double* v) { return constrains ? 0 : squared(Vector(v, m) - b) / 2; },
           .h = [=](const double* v) { return squared(std::sqrt(curvature) * Vector(v, n)) / 2; }};
  minimum = terms.f(&solution[0]) + terms.h(&solution[0]) + (constrains ? 0 : squared(dual_solution) / 2);
}

}  // namespace phidecon
