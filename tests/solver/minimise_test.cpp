// The general solver's C++ API. python/tests/test_minimise.py holds it to CVXPY and to deblur.
#include "kernels/devices.hpp"
#include "kernels/samples.hpp"
#include "kernels/vectors.hpp"
#include "tests/helpers.hpp"
#include "tests/solver/quadratic_problem.hpp"

namespace phidecon {
namespace {

class Minimise : public testing::Test {
 protected:
  QuadraticProblem problem{{.mu_f = 0.1}};
  std::vector<double> x0{std::begin(problem.start), std::end(problem.start)};
};

TEST_F(Minimise, ReturnsTheSaddlePointAndEstimatesTheNorm) {
  problem.terms.k_norm.reset();
  const Minimum found = minimise(problem.terms, x0, {.tolerance = 1e-10});
  EXPECT_EQ(found.summary.status, Status::kConverged);
  EXPECT_NEAR(found.summary.k_norm, 1.02, 1e-4);
  EXPECT_NEAR(found.summary.last.objective, problem.minimum, 1e-8);
  for (std::size_t i = 0; i < found.x.size(); ++i) EXPECT_NEAR(found.x[i], problem.solution[i], 1e-8);
  for (std::size_t i = 0; i < found.dual.size(); ++i) EXPECT_NEAR(found.dual[i], problem.dual_solution[i], 1e-8);
}

TEST_F(Minimise, AWarmStartGoesOnFromTheLastResultAndACallbackStopsIt) {
  Minimiser minimiser(problem.terms);
  const auto stop_early = [](const MinimiseProgress& step) { return step.iteration < 7; };
  const MinimiseSummary stopped = minimiser.solve(x0.data(), {.callback = stop_early});
  EXPECT_EQ(stopped.status, Status::kInterrupted);
  EXPECT_GT(stopped.last.dual_residual, 0.01);
  EXPECT_GT(minimiser.solve(x0.data()).last.iteration, 100);
  EXPECT_LE(minimiser.solve(nullptr, {.warm_start = true}).last.iteration, 10);
}

TEST_F(Minimise, BadSizesAndOptionsAreNamed) {
  EXPECT_INPUT_ERROR(minimise(problem.terms, {1, 2}), "x0 has 2 elements, but the problem's size is 20");
  EXPECT_INPUT_ERROR(minimise({}, {}), "the size of x is 0");
  EXPECT_INPUT_ERROR(minimise({.k = problem.terms.k}, x0), "together");
  EXPECT_INPUT_ERROR(minimise({.dual_size = 3, .prox_g = problem.terms.prox_g}, x0), "dual_size is 3");
  EXPECT_INPUT_ERROR(minimise(problem.terms, x0, {.method = Method::kPdhg}), "for images only");
  problem.terms.k_norm = 0.01;
  EXPECT_INPUT_ERROR(minimise(problem.terms, x0), "k_norm is 0.01");
}

TEST_F(Minimise, AUsersExceptionArrivesWhole) {
  struct Mine {
    int code;
  };
  problem.terms.prox_g = [](const double*, double, double*) { throw Mine{7}; };
  EXPECT_THAT([&] { minimise(problem.terms, x0); }, testing::Throws<Mine>(testing::Field(&Mine::code, 7)));
}

// |x|^2 / 2 + |Dx - b|^2 / 2 + |x - c|^2, where D takes differences, written with the vectors of either memory.
std::vector<double> solve_in(Memory memory, Method method) {
  constexpr Index kSize = 300;
  const std::unique_ptr<Vectors> own = memory == Memory::kHost ? make_host_vectors() : make_device_vectors(nullptr);
  double* b = own->allocate(kSize);
  double* c = own->allocate(kSize);
  own->fill_with_noise(b, kSize, 5);
  own->fill_with_noise(c, kSize, 6);
  Minimiser minimiser({.size = kSize,
                       .dual_size = kSize - 1,
                       .prox_f =
                           [&](const double* v, double t, double* result) {
                             own->assign(result, kSize, {{1 / (1 + t), v}});
                           },
                       .prox_g =
                           [&](const double* v, double t, double* result) {
                             own->assign(result, kSize - 1, {{1 / (1 + t), v}, {t / (1 + t), b}});
                           },
                       .k =
                           [&](const double* v, double* result) {
                             own->assign(result, kSize - 1, {{1, v + 1}, {-1, v}});
                           },
                       .k_adjoint =
                           [&](const double* v, double* result) {
                             own->assign(result, 1, {});
                             own->assign(result + 1, kSize - 1, {{1, v}});
                             own->assign(result, kSize - 1, {{1, result}, {-1, v}});
                           },
                       .grad_h =
                           [&](const double* v, double* result) {
                             own->assign(result, kSize, {{2, v}, {-2, c}});
                           },
                       .k_norm = method == Method::kPfGrpda ? std::nullopt : std::optional(2.0),
                       .mu_f = 1,
                       .mu_h = 2,
                       .memory = memory},
                      {.method = method, .adaptive_beta = method == Method::kPfGrpda, .iterations = 12});
  const MinimiseProgress last = minimiser.solve(nullptr).last;
  std::vector<double> figures = {last.tau, last.beta, last.primal_residual, last.dual_residual};
  for (const double* vector : {minimiser.x(), minimiser.dual(), minimiser.ergodic_x(), minimiser.ergodic_split()}) {
    Image<double> values({1, 1, kSize - 1});
    const ImageView view(vector, values.shape(), 0, memory);
    memory == Memory::kHost ? copy_pixels(view, values) : copy_with_gpu(0, view, values);
    figures.insert(figures.end(), values.begin(), values.end());
  }
  return figures;
}

TEST(MinimiseOnGpu, MatchesTheHost) {
  SKIP_WITHOUT_GPU();
  for (const Method method : kMinimisers) {
    if (method == Method::kPdhg) continue;
    EXPECT_THAT(solve_in(Memory::kDevice, method),
                testing::Pointwise(testing::DoubleNear(1e-12), solve_in(Memory::kHost, method)))
        << to_string(method);
  }
}

}  // namespace
}  // namespace phidecon
