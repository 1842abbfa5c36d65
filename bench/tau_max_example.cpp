// The paper's toy problem, |Kx - b|^2 / 2 + L |x|^2 / 2 with K of 50 x 100 and |K| = L = 1e-3, by aEGRPDA under
// several caps and by PF-GRPDA under none. Prints CSV.
#include <cmath>
#include <iostream>

#include "tests/solver/quadratic_problem.hpp"

int main() try {
  using namespace phidecon;
  constexpr double kSmall = 1e-3;
  const QuadraticProblem problem(
      {.rows = 50, .columns = 100, .norm = kSmall, .least_curvature = kSmall, .most_curvature = kSmall});
  std::cout << "tau_max,iteration,objective_residual,feasibility,tau\n";
  for (const double cap : {0.1, 1.0, 10.0, 100.0, 1000.0, HUGE_VAL}) {
    MinimiseOptions options = {.method = Method::kPfGrpda, .beta = 1, .iterations = 2000};
    if (std::isfinite(cap)) {
      options.method = Method::kAegrpda;
      options.tau_max = cap;
    }
    for (const MinimiseProgress& step :
         Minimiser(problem.terms, options).solve(&problem.start[0], {.trace = true}).trace) {
      std::cout << cap << ',' << step.iteration << ',' << std::abs(step.split_objective - problem.minimum) << ','
                << step.feasibility << ',' << step.tau << '\n';
    }
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
