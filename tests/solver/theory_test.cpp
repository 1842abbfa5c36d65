// The paper's theorems, checked by running the product's controller on dense problems with known solutions.
#include "src/solver/gradient_method.hpp"
#include "tests/helpers.hpp"
#include "tests/solver/dense_problem.hpp"

namespace phidecon {
namespace {

using Definition = DenseProblem::Definition;

struct Experiment {
  Experiment(const Definition& definition, Options options) : problem(definition) {
    options.scaling = Scaling::kNone;
    parameters = step_parameters(options, definition.norm * definition.norm);
    method = make_gradient_method(problem, parameters);
  }

  Progress run(int iterations) {
    Progress progress;
    for (int i = 0; i < iterations; ++i) {
      method->step(progress);
      method->measure(progress, problem.smooth_part(problem.x));
    }
    return progress;
  }

  double error() const { return std::sqrt(DenseProblem::squared(problem.x - problem.solution)); }

  DenseProblem problem;
  StepParameters parameters;
  std::unique_ptr<Iteration> method;
};

TEST(Theory, EveryMethodFindsTheSolution) {
  for (const Method method : kMinimisers) {
    if (method == Method::kPdhg) continue;
    Experiment experiment({.mu_f = 0.02, .least_curvature = 0.02}, {.mu = 0.02, .method = method});
    experiment.run(6000);
    EXPECT_LT(experiment.error(), 1e-6) << to_string(method);
  }
}

TEST(Theory, StepsStayBelowUWithNoCap) {
  for (unsigned seed = 1; seed <= 12; ++seed) {
    const Method method = std::array{Method::kPfGrpda, Method::kPfAgrpda, Method::kPfAgrpdaH}[seed % 3];
    const double scale = std::pow(10.0, static_cast<double>(seed % 4) - 3);
    Experiment experiment({.norm = scale,
                           .mu_f = 0.01 * scale,
                           .least_curvature = 0.01 * scale,
                           .most_curvature = 0.02 * scale,
                           .seed = seed},
                          {.mu = 0.01 * scale, .method = method, .psi = 1.35 + 0.02 * seed, .beta = 0.5 * seed});
    double largest = 0;
    for (int n = 0; n < 300; ++n) largest = std::max(largest, experiment.run(1).tau);
    EXPECT_LE(largest, experiment.parameters.step_bound()) << seed;
    EXPECT_GE(largest, 0.7 * experiment.parameters.step_bound()) << seed;
  }
}

// psi / (psi - 1) |x* - z_{n+2}|^2 + |p* - p_n|^2 / beta + alpha theta_n |x_{n+1} - x_n|^2
TEST(Theory, TheEnergyOfTheDescentLemmaNeverRises) {
  for (unsigned seed = 1; seed <= 8; ++seed) {
    Experiment experiment({.most_curvature = 3, .constrains = seed % 2 == 0, .seed = seed},
                          {.method = Method::kPfGrpda, .psi = 1.2 + 0.05 * seed, .beta = 0.3 * seed});
    const DenseProblem& problem = experiment.problem;
    const StepParameters& p = experiment.parameters;
    double earlier_tau = p.tau0;
    double tau = experiment.run(1).tau;
    std::vector<double> energies;
    for (int n = 1; n < 400; ++n) {
      const DenseProblem::Vector x = problem.x;
      const double dual_term = DenseProblem::squared(problem.p - problem.dual_solution) / p.beta;
      const double theta = p.psi * tau / std::exchange(earlier_tau, tau);
      tau = experiment.run(1).tau;
      const DenseProblem::Vector z = ((p.psi - 1) * problem.x + problem.z) / p.psi;
      energies.push_back(p.psi / (p.psi - 1) * DenseProblem::squared(z - problem.solution) + dual_term +
                         p.alpha * theta * DenseProblem::squared(problem.x - x));
    }
    EXPECT_TRUE(std::ranges::is_sorted(energies, std::greater<>())) << seed;
    EXPECT_LT(energies.back(), 0.5 * energies.front()) << seed;
  }
}

// Of log error against log N, over a factor of four from `first`.
std::pair<double, double> ergodic_slopes(Experiment& experiment, int first) {
  const Progress early = experiment.run(first);
  const Progress late = experiment.run(3 * first);
  const double minimum = experiment.problem.minimum();
  return {std::log2(std::abs((late.ergodic_objective - minimum) / (early.ergodic_objective - minimum))) / 2,
          std::log2(late.ergodic_feasibility / early.ergodic_feasibility) / 2};
}

TEST(Theory, ErgodicErrorsFallLikeOneOverN) {
  Experiment experiment({.mu_f = 1, .constrains = true}, {.method = Method::kPfGrpda});
  const auto [objective, feasibility] = ergodic_slopes(experiment, 4000);
  EXPECT_NEAR(objective, -1, 0.05);
  EXPECT_NEAR(feasibility, -1, 0.05);
}

TEST(Theory, AcceleratedErgodicErrorsFallLikeOneOverNSquared) {
  Experiment in_f({.mu_f = 1, .constrains = true}, {.mu = 1, .method = Method::kPfAgrpda});
  Experiment in_h({.least_curvature = 1, .most_curvature = 2, .constrains = true},
                  {.mu = 1, .method = Method::kPfAgrpdaH, .alpha = 0.3});
  for (Experiment* experiment : {&in_f, &in_h}) {
    const auto [objective, feasibility] = ergodic_slopes(*experiment, 4000);
    EXPECT_NEAR(objective, -2, 0.05);
    EXPECT_NEAR(feasibility, -2, 0.05);
  }
}

TEST(Theory, ConvergenceIsLinearWhenFAndGStarAreStronglyConvex) {
  Experiment experiment({.mu_f = 0.1}, {.method = Method::kPfGrpda});
  experiment.run(400);
  std::vector<double> factors;
  for (int window = 0; window < 4; ++window) {
    const double before = experiment.error();
    experiment.run(200);
    factors.push_back(experiment.error() / before);
  }
  EXPECT_LT(std::ranges::max(factors), 0.3);
  EXPECT_LT(std::ranges::max(factors), 1.5 * std::ranges::min(factors));
}

TEST(Theory, WithMuZeroBothAcceleratedMethodsArePfGrpda) {
  for (const Method method : {Method::kPfAgrpda, Method::kPfAgrpdaH}) {
    Experiment plain({}, {.method = Method::kPfGrpda});
    Experiment accelerated({}, {.method = method});
    for (int n = 0; n < 200; ++n) ASSERT_EQ(accelerated.run(1).tau, plain.run(1).tau);
    EXPECT_EQ(DenseProblem::squared(accelerated.problem.x - plain.problem.x), 0);
  }
}

TEST(Theory, ASmallCapHoldsAegrpdaBack) {
  const Definition small = {.norm = 1e-3, .least_curvature = 1e-3, .most_curvature = 1e-3};
  Experiment capped(small, {.method = Method::kAegrpda, .tau_max = 1});
  Experiment free(small, {.method = Method::kPfGrpda});
  const Progress last = capped.run(300);
  free.run(300);
  EXPECT_EQ(last.tau, 1);
  EXPECT_EQ(last.branch, "cap");
  EXPECT_LT(free.error(), 1e-3 * capped.error());
}

TEST(Theory, AdaptiveBetaStaysBoundedAndStops) {
  Experiment experiment({.norm = 1e-2}, {.adaptive_beta = true});
  std::vector<double> betas;
  for (int n = 0; n < 600; ++n) betas.push_back(experiment.run(1).beta);
  EXPECT_EQ(std::ranges::min(betas), 0.5);
  EXPECT_LE(std::ranges::max(betas), 50);
  EXPECT_EQ(std::count(betas.begin() + 201, betas.end(), betas.back()), 399);
}

TEST(Parameters, EachIsHeldToTheRangeOfItsTheorem) {
  const auto check = [](const Options& options) { step_parameters(options, 8); };
  EXPECT_INPUT_ERROR(check({.method = Method::kPfGrpda, .psi = 1.62}), "(1, 1.61803]");
  EXPECT_INPUT_ERROR(check({.method = Method::kPfAgrpda, .psi = 1.3}), "(1.32472, 1.61803)");
  EXPECT_INPUT_ERROR(check({.method = Method::kPfAgrpdaH, .psi = 1}), "(1, 1.61803)");
  EXPECT_INPUT_ERROR(check({.method = Method::kPfGrpda, .alpha = 0.34}), "(0, 1/3]");
  EXPECT_INPUT_ERROR(check({.method = Method::kPfAgrpdaH, .alpha = 1.0 / 3}), "(0, 1/3)");
  EXPECT_INPUT_ERROR(check({.method = Method::kPfAgrpda, .tau0 = 0.07}), "U is 0.0666");
  EXPECT_INPUT_ERROR(check({.method = Method::kAgraal, .beta = 0}), "beta is 0");
  EXPECT_INPUT_ERROR(check({.method = Method::kAegrpda, .tau_max = std::nan("")}), "tau-max is nan");
  EXPECT_INPUT_ERROR(check({.method = Method::kAdapdm, .psi = 1.5}), "psi does not apply to the method adapdm");
  EXPECT_NO_THROW(check({.method = Method::kPfGrpda, .psi = 1.1, .alpha = 1.0 / 3, .tau0 = 100}));
}

}  // namespace
}  // namespace phidecon
