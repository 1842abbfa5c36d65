// A small problem for the public API, with a closed-form solution:
//   f(x) = mu_f |x|^2 / 2,   g(w) = |w - b|^2 / 2,   h(x) = sum of curvature_i x_i^2 / 2.
// g* is strongly convex. With `constrains`, g is instead the constraint w = b, whose conjugate is linear.
#pragma once

#include <phidecon/minimise.hpp>
#include <valarray>

namespace phidecon {

struct QuadraticProblem {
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

  explicit QuadraticProblem(const Definition& definition);

  static double squared(const Vector& v) { return (v * v).sum(); }

  ConvexProblem terms;
  Vector start;
  Vector solution;
  Vector dual_solution;
  double minimum = 0;
};

}  // namespace phidecon
