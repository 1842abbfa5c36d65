#include "src/solver/general/operator.hpp"

#include <cmath>
#include <phidecon/error.hpp>
#include <utility>

#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr double kDotTolerance = 1e-4;  // of the product's usual size, which leaves room for an operator in float
constexpr int kMostPowerIterations = 100;
// Power iteration errs low: by under 1% after so many steps, even for a difference, whose largest values are close.
constexpr double kNormMargin = 1.02;

}  // namespace

double examine_operator(const ConvexProblem& problem, Vectors& vectors) {
  const Index n = problem.size;
  const Index m = problem.dual_size;
  double* u = vectors.allocate(n);
  double* ktv = vectors.allocate(n);
  double* v = vectors.allocate(m);
  double* ku = vectors.allocate(m);
  vectors.fill_with_noise(u, n, 1);
  vectors.fill_with_noise(v, m, 2);
  problem.k(u, ku);
  problem.k_adjoint(v, ktv);
  const std::vector<double> sums = vectors.sums({{m, {{1, ku}}, {{1, v}}},
                                                 {n, {{1, u}}, {{1, ktv}}},
                                                 Sum::squares(m, {{1, ku}}),
                                                 Sum::squares(n, {{1, ktv}}),
                                                 Sum::squares(n, {{1, u}})});
  if (!std::isfinite(sums[2] + sums[3]))
    throw NumericalError(std::string(std::isfinite(sums[2]) ? "the adjoint of K" : "K") +
                         " gave a value that is not finite");
  if (std::abs(sums[0] - sums[1]) > kDotTolerance * std::sqrt(sums[2] + sums[3])) {
    throw InputError("the adjoint of K is wrong: for random u and v, <Ku, v> is " + rounded_text(sums[0], 6) +
                     ", but <u, K^T v> is " + rounded_text(sums[1], 6));
  }
  double norm = std::sqrt(sums[2] / sums[4]);
  if (problem.k_norm) {
    if (norm <= (1 + kDotTolerance) * *problem.k_norm) return *problem.k_norm;
    throw InputError("k_norm is " + exact_text(*problem.k_norm) + ", but K stretches a vector " + rounded_text(norm) +
                     " times");
  }
  double length = std::sqrt(sums[3]);
  for (int i = 0; i < kMostPowerIterations && length > 0; ++i) {
    vectors.assign(u, n, {{1 / length, ktv}});
    problem.k(u, ku);
    problem.k_adjoint(ku, ktv);
    length = std::sqrt(vectors.sums({Sum::squares(n, {{1, ktv}})})[0]);
    const double last = std::exchange(norm, std::sqrt(length));
    if (i > 10 && std::abs(norm - last) < 1e-7 * norm) break;
  }
  return kNormMargin * norm;
}

}  // namespace phidecon
