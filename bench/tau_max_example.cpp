// The paper's toy problem, |Kx - b|^2 / 2 + L |x|^2 / 2 with K of 50 x 100 and |K| = L = 1e-3, by aEGRPDA under
// several caps and by PF-GRPDA under none. Prints CSV.
#include <cmath>
#include <iostream>

#include "src/solver/gradient_method.hpp"
#include "tests/solver/dense_problem.hpp"

int main() try {
  using namespace phidecon;
  constexpr double kSmall = 1e-3;
  std::cout << "tau_max,iteration,objective_residual,feasibility,tau\n";
  for (const double cap : {0.1, 1.0, 10.0, 100.0, 1000.0, HUGE_VAL}) {
    DenseProblem problem(
        {.rows = 50, .columns = 100, .norm = kSmall, .least_curvature = kSmall, .most_curvature = kSmall});
    Options options = {.method = Method::kPfGrpda, .scaling = Scaling::kNone, .beta = 1};
    if (std::isfinite(cap)) {
      options.method = Method::kAegrpda;
      options.tau_max = cap;
    }
    const auto method = make_gradient_method(problem, step_parameters(options, kSmall * kSmall));
    for (int iteration = 1; iteration <= 2000; ++iteration) {
      Progress progress;
      method->step(progress);
      method->measure(progress, problem.smooth_part(problem.x));
      std::cout << cap << ',' << iteration << ',' << std::abs(progress.split_objective - problem.minimum()) << ','
                << progress.feasibility << ',' << progress.tau << '\n';
    }
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
