#include <algorithm>
#include <phidecon/minimise.hpp>
#include <utility>

#include "src/solver/general/operator.hpp"
#include "src/solver/general/vector_steps.hpp"
#include "src/solver/gradient_method.hpp"
#include "src/support/ranges.hpp"
#include "src/support/stopwatch.hpp"

namespace phidecon {
namespace {

constexpr int kCheckInterval = 10;
// The gradient can vanish at the minimiser, so its size is taken as at least this share of L |x|.
constexpr double kLeastTerms = 1e-2;

constexpr double kBetaShare = 0.3;  // of (L / |K|)^2

// A beta that was not given is looked at again at these iterations, and at each doubling between. From the last on, the
// theorems hold.
constexpr int kFirstReview = 50;
constexpr int kLastReview = 12800;

ConvexProblem checked(ConvexProblem problem) {
  require_positive("the size of x", static_cast<double>(problem.size));
  require_nonnegative("mu_f", problem.mu_f);
  require_nonnegative("mu_h", problem.mu_h);
  if (problem.k_norm) require_positive("k_norm", *problem.k_norm);
  if (static_cast<bool>(problem.k) != static_cast<bool>(problem.k_adjoint))
    throw InputError("K and its adjoint must be given together");
  if (problem.k) require_positive("dual_size, the size of Kx,", static_cast<double>(problem.dual_size));
  if (!problem.k && problem.dual_size != 0 && problem.dual_size != problem.size)
    throw InputError("dual_size is " + std::to_string(problem.dual_size) + ", but with no K it is that of x, " +
                     std::to_string(problem.size));
  if (!problem.k) problem.dual_size = problem.size;
  if (!problem.prox_g) problem.dual_size = 0;
  return problem;
}

Options step_options(const MinimiseOptions& options, const ConvexProblem& problem) {
  if (options.method == Method::kPdhg || options.method == Method::kRichardsonLucy) {
    throw InputError("the method " + std::string(to_string(options.method)) +
                     " is for images only; take pf-grpda, pf-agrpda, pf-agrpda-h, aegrpda, agraal, adapdm or apdac-l");
  }
  return {.mu = options.method == Method::kPfAgrpdaH ? problem.mu_h : problem.mu_f,
          .method = options.method,
          .scaling = Scaling::kNone,
          .psi = options.psi,
          .alpha = options.alpha,
          .beta = options.beta,
          .tau0 = options.tau0,
          .tau_max = options.tau_max,
          .adaptive_beta = options.adaptive_beta};
}

}  // namespace

class __attribute__((visibility("hidden"))) Minimiser::Implementation {
 public:
  Implementation(ConvexProblem problem, const MinimiseOptions& options)
      : problem_(checked(std::move(problem))),
        options_(options),
        vectors_(make_vectors()),
        steps_(problem_, *vectors_) {
    require_nonnegative("tolerance", options.tolerance);
    require_positive("max_iterations", options.max_iterations);
    require_nonnegative("iterations", options.iterations.value_or(0));
    step_options(options, problem_);
    if (problem_.dual_size == 0) return;
    if (problem_.k) {
      k_norm_ = examine_operator(problem_, *make_vectors());
      return;
    }
    k_norm_ = 1;
    problem_.k = problem_.k_adjoint = [this](const double* v, double* result) {
      vectors_->assign(result, problem_.size, {{1, v}});
    };
  }

  const VectorSteps& steps() const { return steps_; }

  MinimiseSummary solve(const double* x0, const MinimiseControl& control) {
    const Stopwatch clock;
    const bool is_warm = std::exchange(has_result_, false) && control.warm_start;
    steps_.begin(is_warm ? steps_.x : x0, is_warm ? steps_.p : control.dual0, control.trace);
    if (!is_warm) {
      curvature_ = steps_.probe_curvature();
      beta_ = beta_for(curvature_ > 0 ? curvature_ : norm());
      first_.reset();
    }
    const StepParameters parameters = choose_parameters();
    const bool reviews = !options_.beta && !options_.adaptive_beta && !options_.tau0 && k_norm_ > 0;
    int review = kFirstReview;
    std::unique_ptr<Iteration> method = make_gradient_method(steps_, parameters);
    MinimiseSummary summary = {options_.iterations ? Status::kCompleted : Status::kIterationLimit, as_used(parameters),
                               k_norm_};
    const int limit = options_.iterations.value_or(options_.max_iterations);
    for (MinimiseProgress& progress = summary.last; progress.iteration < limit;) {
      if (reviews && progress.iteration == review && std::exchange(review, 2 * review) <= kLastReview &&
          changes_beta(progress.beta)) {
        steps_.forget_past();
        method = make_gradient_method(steps_, choose_parameters());
        summary.options = as_used(choose_parameters());
      }
      progress = {{.iteration = progress.iteration + 1}};
      method->step(progress);
      method->measure(progress, control.trace ? steps_.smooth_part() : kNotMeasured);
      const bool is_due =
          progress.iteration == 1 || progress.iteration % kCheckInterval == 0 || progress.iteration == limit;
      if (is_due || control.trace) check(progress);
      progress.seconds = clock.seconds();
      if (control.trace) summary.trace.push_back(progress);
      const bool goes_on = !control.callback || control.callback(progress);
      const bool has_converged = is_due && !options_.iterations &&
                                 std::max(progress.primal_residual, progress.dual_residual) <= options_.tolerance;
      if (!has_converged && (goes_on || progress.iteration == limit)) continue;
      summary.status = has_converged ? Status::kConverged : Status::kInterrupted;
      if (!is_due) check(progress);
      break;
    }
    has_result_ = true;
    return summary;
  }

 private:
  std::unique_ptr<Vectors> make_vectors() const {
    return problem_.memory == Memory::kHost ? make_host_vectors() : make_device_vectors(problem_.stream);
  }

  double norm() const { return k_norm_ > 0 ? k_norm_ : 1; }

  // The step is about 1 / sqrt(L^2 + beta |K|^2), so this beta gives the dual the longest step that costs the primal
  // little, whatever the units. With no K, beta |K|^2 only puts a floor under L.
  double beta_for(double curvature) const {
    return (k_norm_ > 0 ? kBetaShare : 1e-6) * std::pow(curvature / norm(), 2);
  }

  // L changes along the way. And if p has further to go than x, a longer dual step pays, as in PDLP.
  bool changes_beta(double current) {
    const Movement moved = steps_.movement();
    const double by_travel = moved.primal > 0 ? std::pow(moved.dual / moved.primal, 2) : current;
    const double wanted = std::clamp(std::max(beta_for(moved.curvature), by_travel), current / 1e3, current * 30);
    const bool grows_by_itself = current > 1.5 * beta_;
    if (wanted > current / (grows_by_itself ? 30 : 4) && wanted < 4 * current) return false;
    beta_ = wanted;
    curvature_ = moved.curvature;
    return true;
  }

  StepParameters choose_parameters() const {
    StepParameters parameters = step_parameters(step_options(options_, problem_), norm() * norm(), beta_);
    parameters.has_split_variable = true;
    if (curvature_ > 0) parameters.first_step_cap = 0.3 / curvature_;
    if (!options_.tau0) parameters.tau0 = std::min(parameters.tau0, parameters.first_step_cap);
    return parameters;
  }

  MinimiseOptions as_used(const StepParameters& parameters) const {
    Options used;
    record_parameters(parameters, used);
    return {used.method,
            used.psi,
            used.alpha,
            used.beta,
            used.tau0,
            used.tau_max,
            options_.adaptive_beta,
            options_.tolerance,
            options_.max_iterations,
            options_.iterations};
  }

  void check(MinimiseProgress& progress) {
    const ResidualSizes sizes = steps_.residual_sizes(k_norm_);
    const ResidualSizes& first = first_ ? *first_ : first_.emplace(sizes);
    // If x vanishes too, nothing is left to measure by but the rounding of the start. One L may overstate the rest.
    const auto relative = [](double residual, double terms, double first_terms) {
      return residual > 0 ? residual / std::max(terms, std::numeric_limits<double>::epsilon() * first_terms) : 0;
    };
    const double curvature = std::isfinite(progress.lipschitz) ? progress.lipschitz : curvature_;
    const double least = kLeastTerms * std::min(curvature * sizes.x, first.dual_terms);
    progress.primal_residual = relative(sizes.primal, sizes.primal_terms, first.primal_terms);
    progress.dual_residual = relative(sizes.dual, std::max(sizes.dual_terms, least), first.dual_terms);
    progress.objective = steps_.objective();
  }

  ConvexProblem problem_;
  MinimiseOptions options_;
  std::unique_ptr<Vectors> vectors_;
  VectorSteps steps_;
  double k_norm_ = 0;
  // What the method last began with.
  double curvature_ = 0;
  double beta_ = 0;
  std::optional<ResidualSizes> first_;
  bool has_result_ = false;
};

Minimiser::Minimiser(ConvexProblem problem, const MinimiseOptions& options)
    : implementation_(std::make_unique<Implementation>(std::move(problem), options)) {}
Minimiser::Minimiser(Minimiser&& other) noexcept = default;
Minimiser& Minimiser::operator=(Minimiser&& other) noexcept = default;
Minimiser::~Minimiser() = default;

MinimiseSummary Minimiser::solve(const double* x0, const MinimiseControl& control) {
  return implementation_->solve(x0, control);
}

const double* Minimiser::x() const { return implementation_->steps().x; }
const double* Minimiser::split() const { return implementation_->steps().w; }
const double* Minimiser::dual() const { return implementation_->steps().p; }
const double* Minimiser::ergodic_x() const { return implementation_->steps().mean_x; }
const double* Minimiser::ergodic_split() const { return implementation_->steps().mean_w; }
const double* Minimiser::ergodic_dual() const { return implementation_->steps().mean_p; }

Minimum minimise(ConvexProblem problem, const std::vector<double>& x0, const MinimiseOptions& options,
                 const MinimiseControl& control) {
  if (problem.memory != Memory::kHost)
    throw InputError("minimise takes vectors on the host; use a Minimiser for a GPU's");
  if (problem.size == 0) problem.size = std::ssize(x0);
  if (problem.size != std::ssize(x0))
    throw InputError("x0 has " + std::to_string(x0.size()) + " elements, but the problem's size is " +
                     std::to_string(problem.size));
  const Index m = checked(problem).dual_size;
  Minimiser minimiser(std::move(problem), options);
  Minimum result = {.summary = minimiser.solve(x0.data(), control)};
  result.x.assign(minimiser.x(), minimiser.x() + x0.size());
  result.dual.assign(minimiser.dual(), minimiser.dual() + m);
  result.ergodic_x.assign(minimiser.ergodic_x(), minimiser.ergodic_x() + x0.size());
  result.ergodic_split.assign(minimiser.ergodic_split(), minimiser.ergodic_split() + m);
  result.ergodic_dual.assign(minimiser.ergodic_dual(), minimiser.ergodic_dual() + m);
  return result;
}

}  // namespace phidecon
