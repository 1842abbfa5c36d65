// The paper's theorems, checked through the public API on problems with known solutions.
#include "src/solver/parameters.hpp"
#include "tests/helpers.hpp"
#include "tests/solver/quadratic_problem.hpp"

namespace phidecon {
namespace {

using Definition = QuadraticProblem::Definition;
using Vector = QuadraticProblem::Vector;

// Element n - 1 of each list is of iteration n. The paper's beta is the default.
struct Experiment {
  Experiment(const Definition& definition, MinimiseOptions options, int iterations) : problem(definition) {
    options.iterations = iterations;
    if (!options.beta) options.beta = options.method == Method::kAgraal ? 1 : 5;
    Minimiser minimiser(problem.terms, options);
    const auto keep = [&](const MinimiseProgress&) {
      x.emplace_back(minimiser.x(), definition.columns);
      p.emplace_back(minimiser.dual(), definition.rows);
      return true;
    };
    const MinimiseSummary summary = minimiser.solve(&problem.start[0], {.callback = keep, .trace = true});
    steps = summary.trace;
    used = summary.options;
  }

  double error_at(std::size_t n) const { return std::sqrt(QuadraticProblem::squared(x[n - 1] - problem.solution)); }
  double error() const { return error_at(x.size()); }

  QuadraticProblem problem;
  std::vector<Vector> x;
  std::vector<Vector> p;
  std::vector<MinimiseProgress> steps;
  MinimiseOptions used;
};

TEST(Theory, EveryMethodFindsTheSolution) {
  for (const Method method : kMinimisers) {
    if (method == Method::kPdhg) continue;
    EXPECT_LT(Experiment({.mu_f = 0.02, .least_curvature = 0.02}, {.method = method}, 6000).error(), 1e-6)
        << to_string(method);
  }
}

TEST(Theory, StepsStayBelowUWithNoCap) {
  for (unsigned seed = 1; seed <= 12; ++seed) {
    const Method method = std::array{Method::kPfGrpda, Method::kPfAgrpda, Method::kPfAgrpdaH}[seed % 3];
    const double scale = std::pow(10.0, static_cast<double>(seed % 4) - 3);
    const StepParameters parameters = {.psi = 1.35 + 0.02 * seed, .beta = 0.5 * seed, .operator_bound = scale * scale};
    const Experiment experiment({.norm = scale,
                                 .mu_f = 0.01 * scale,
                                 .least_curvature = 0.01 * scale,
                                 .most_curvature = 0.02 * scale,
                                 .seed = seed},
                                {.method = method, .psi = parameters.psi, .beta = parameters.beta}, 300);
    const double largest = std::ranges::max(experiment.steps, {}, &Progress::tau).tau;
    EXPECT_LE(largest, parameters.step_bound()) << seed;
    EXPECT_GE(largest, 0.7 * parameters.step_bound()) << seed;
  }
}

// psi / (psi - 1) |x* - z_{n+2}|^2 + |p* - p_n|^2 / beta + alpha theta_n |x_{n+1} - x_n|^2
TEST(Theory, TheEnergyOfTheDescentLemmaNeverRises) {
  for (unsigned seed = 1; seed <= 8; ++seed) {
    const double psi = 1.2 + 0.05 * seed;
    const double beta = 0.3 * seed;
    const Experiment run({.most_curvature = 3, .constrains = seed % 2 == 0, .seed = seed},
                         {.method = Method::kPfGrpda, .psi = psi, .beta = beta}, 400);
    Vector z = ((psi - 1) * run.x[0] + run.problem.start) / psi;
    std::vector<double> energies;
    for (std::size_t n = 1; n < 400; ++n) {
      z = ((psi - 1) * run.x[n] + z) / psi;
      const double theta = psi * run.steps[n - 1].tau / (n > 1 ? run.steps[n - 2].tau : *run.used.tau0);
      energies.push_back(psi / (psi - 1) * QuadraticProblem::squared(z - run.problem.solution) +
                         QuadraticProblem::squared(run.p[n - 1] - run.problem.dual_solution) / beta +
                         *run.used.alpha * theta * QuadraticProblem::squared(run.x[n] - run.x[n - 1]));
    }
    EXPECT_TRUE(std::ranges::is_sorted(energies, std::greater<>())) << seed;
    EXPECT_LT(energies.back(), 0.5 * energies.front()) << seed;
  }
}

// Of log error against log N, from 4,000 to 16,000.
std::pair<double, double> ergodic_slopes(const Definition& definition, const MinimiseOptions& options) {
  const Experiment experiment(definition, options, 16000);
  const Progress& early = experiment.steps[3999];
  const Progress& late = experiment.steps.back();
  const double minimum = experiment.problem.minimum;
  return {std::log2(std::abs((late.ergodic_objective - minimum) / (early.ergodic_objective - minimum))) / 2,
          std::log2(late.ergodic_feasibility / early.ergodic_feasibility) / 2};
}

TEST(Theory, ErgodicErrorsFallLikeOneOverN) {
  const auto [objective, feasibility] = ergodic_slopes({.mu_f = 1, .constrains = true}, {.method = Method::kPfGrpda});
  EXPECT_NEAR(objective, -1, 0.05);
  EXPECT_NEAR(feasibility, -1, 0.05);
}

TEST(Theory, AcceleratedErgodicErrorsFallLikeOneOverNSquared) {
  for (const auto& [objective, feasibility] :
       {ergodic_slopes({.mu_f = 1, .constrains = true}, {.method = Method::kPfAgrpda}),
        ergodic_slopes({.least_curvature = 1, .most_curvature = 2, .constrains = true},
                       {.method = Method::kPfAgrpdaH, .alpha = 0.3})}) {
    EXPECT_NEAR(objective, -2, 0.05);
    EXPECT_NEAR(feasibility, -2, 0.05);
  }
}

TEST(Theory, ConvergenceIsLinearWhenFAndGStarAreStronglyConvex) {
  const Experiment experiment({.mu_f = 0.1}, {.method = Method::kPfGrpda}, 1200);
  std::vector<double> factors;
  for (std::size_t n = 400; n < 1200; n += 200)
    factors.push_back(experiment.error_at(n + 200) / experiment.error_at(n));
  EXPECT_LT(std::ranges::max(factors), 0.3);
  EXPECT_LT(std::ranges::max(factors), 1.5 * std::ranges::min(factors));
}

TEST(Theory, WithMuZeroBothAcceleratedMethodsArePfGrpda) {
  const Experiment plain({}, {.method = Method::kPfGrpda}, 200);
  for (const Method method : {Method::kPfAgrpda, Method::kPfAgrpdaH}) {
    const Experiment accelerated({}, {.method = method}, 200);
    EXPECT_TRUE(std::ranges::equal(accelerated.steps, plain.steps, {}, &Progress::tau, &Progress::tau));
    EXPECT_EQ(QuadraticProblem::squared(accelerated.x.back() - plain.x.back()), 0);
  }
}

TEST(Theory, ASmallCapHoldsAegrpdaBack) {
  const Definition small = {.norm = 1e-3, .least_curvature = 1e-3, .most_curvature = 1e-3};
  const Experiment capped(small, {.method = Method::kAegrpda, .tau_max = 1}, 300);
  EXPECT_EQ(capped.steps.back().tau, 1);
  EXPECT_EQ(capped.steps.back().branch, "cap");
  EXPECT_LT(Experiment(small, {.method = Method::kPfGrpda}, 300).error(), 1e-3 * capped.error());
}

TEST(Theory, AdaptiveBetaStaysBoundedAndStops) {
  std::vector<double> betas;
  for (const Progress& step : Experiment({.norm = 1e-2}, {.adaptive_beta = true}, 600).steps)
    betas.push_back(step.beta);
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
