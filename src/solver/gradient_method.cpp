#include "src/solver/gradient_method.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <phidecon/error.hpp>

#include "src/solver/golden_ratio.hpp"
#include "src/solver/rivals.hpp"

namespace phidecon {
namespace {

// After the last refresh the metric is a fixed change of variables, so the theorems hold from there on.
constexpr std::array<int, 6> kMetricRefreshes = {0, 10, 30, 100, 300, 1000};

// aGRAAL and adaPDM are not in the proximal-split form, so have no w.
bool has_split_variable(Method method) { return method != Method::kAgraal && method != Method::kAdapdm; }

}  // namespace

GradientMethod::GradientMethod(GradientSteps& steps, const StepParameters& parameters)
    : steps_(steps), parameters_(parameters), tau_(parameters.tau0), beta_(parameters.beta), mu_(parameters.mu) {}

void GradientMethod::step(Progress& progress) {
  if (parameters_.has_metric && std::ranges::binary_search(kMetricRefreshes, iteration_)) {
    mu_ = parameters_.mu * steps_.refresh_metric();
  }
  ++iteration_;
  advance(progress);
  progress.tau = tau_;
  progress.beta = beta_;
}

// The O(1/N) rate is about plain means, and the O(1/N^2) rates about means weighted by beta_n tau_n.
void GradientMethod::measure(Progress& progress, double smooth_part) {
  const Method method = parameters_.method;
  if (!has_split_variable(method) && !parameters_.has_split_variable) return;
  const double weight = method == Method::kPfGrpda || method == Method::kAegrpda ? 1 : beta_ * tau_;
  total_weight_ += weight;
  const SplitMeasures measures = steps_.measure_split(beta_ * tau_, weight / total_weight_);
  progress.split_objective = smooth_part + measures.split_penalty;
  progress.feasibility = measures.feasibility;
  progress.ergodic_objective = measures.ergodic_objective;
  progress.ergodic_feasibility = measures.ergodic_feasibility;
}

double GradientMethod::lipschitz_estimate(double squared_change, double squared_move) {
  if (!std::isfinite(squared_change + squared_move)) {
    throw NumericalError("an iterate is not finite; try the default method and scaling, or double precision");
  }
  return squared_move > 0 ? std::sqrt(squared_change / squared_move) : kNotMeasured;
}

GradientSetup gradient_setup(const StepParameters& parameters, bool traced) {
  const Method method = parameters.method;
  return {.has_metric = parameters.has_metric,
          .mu_in_h = method == Method::kPfAgrpdaH,
          .remembers_dual = parameters.adaptive_beta,
          .tracks_operator = method == Method::kAgraal || method == Method::kApdacL,
          .averages_dual = method == Method::kAgraal,
          .keeps_averages = traced && has_split_variable(method)};
}

std::unique_ptr<Iteration> make_gradient_method(GradientSteps& steps, const StepParameters& parameters) {
  switch (parameters.method) {
    case Method::kAgraal:
      return std::make_unique<Agraal>(steps, parameters);
    case Method::kAdapdm:
      return std::make_unique<Adapdm>(steps, parameters);
    case Method::kApdacL:
      return std::make_unique<ApdacL>(steps, parameters);
    default:
      return std::make_unique<GoldenRatio>(steps, parameters);
  }
}

}  // namespace phidecon
