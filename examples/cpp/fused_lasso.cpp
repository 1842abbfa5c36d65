// Denoises a signal of steps:  minimise  a |x|_1 + b |Dx|_1 + |x - y|^2 / 2,  where D takes differences.
#include <algorithm>
#include <cmath>
#include <iostream>
#include <phidecon/phidecon.hpp>
#include <random>

namespace {

constexpr int kSize = 200;

// The prox of weight |.|_1 moves each element towards 0.
phidecon::ConvexProblem::Prox shrink(int size, double weight) {
  return [=](const double* v, double t, double* result) {
    for (int i = 0; i < size; ++i) result[i] = v[i] - std::clamp(v[i], -t * weight, t * weight);
  };
}

}  // namespace

int main() try {
  std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed): so that every run is the same
  std::vector<double> y(kSize);
  for (int i = 0; i < kSize; ++i)
    y[i] = (i >= 60 && i < 120 ? 3 : 0) + std::normal_distribution<double>(0, 0.5)(random);

  phidecon::ConvexProblem problem;
  problem.prox_f = shrink(kSize, 0.2);
  problem.prox_g = shrink(kSize - 1, 3);
  problem.dual_size = kSize - 1;
  problem.k = [](const double* x, double* result) {
    for (int i = 0; i + 1 < kSize; ++i) result[i] = x[i + 1] - x[i];
  };
  problem.k_adjoint = [](const double* p, double* result) {
    for (int i = 0; i < kSize; ++i) result[i] = (i > 0 ? p[i - 1] : 0) - (i + 1 < kSize ? p[i] : 0);
  };
  problem.grad_h = [&](const double* x, double* result) {
    for (int i = 0; i < kSize; ++i) result[i] = x[i] - y[i];
  };

  const phidecon::Minimum found = phidecon::minimise(problem, std::vector<double>(kSize));
  std::cout << to_string(found.summary.status) << " after " << found.summary.last.iteration << " iterations; x is "
            << found.x[30] << " outside the step and " << found.x[90] << " on it\n";
  return std::abs(found.x[30]) < 0.01 && std::abs(found.x[90] - 2.7) < 0.3 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
