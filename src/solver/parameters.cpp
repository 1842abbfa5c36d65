#include "src/solver/parameters.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "src/support/ranges.hpp"

namespace phidecon {
namespace {

constexpr double kGoldenRatio = std::numbers::phi;
constexpr double kPlasticNumber = 1.324717957244746;  // the real root of psi^3 = psi + 1
constexpr double kThird = 1.0 / 3;

bool is_accelerated(Method method) { return method == Method::kPfAgrpda || method == Method::kPfAgrpdaH; }
bool has_alpha(Method method) { return method == Method::kPfGrpda || is_accelerated(method); }
bool has_psi(Method method) { return has_alpha(method) || method == Method::kAegrpda || method == Method::kAgraal; }
bool has_tau0(Method method) { return uses_gradient(method) && method != Method::kAdapdm; }
bool has_tau_max(Method method) { return method == Method::kAegrpda || method == Method::kAgraal; }

void refuse_unused(const Options& options, Method method) {
  const auto refuse = [method](bool given, bool used, const std::string& name) {
    if (given && !used) throw InputError(name + " does not apply to the method " + std::string(to_string(method)));
  };
  refuse(options.psi.has_value(), has_psi(method), "psi");
  refuse(options.alpha.has_value(), has_alpha(method), "alpha");
  refuse(options.beta.has_value(), uses_gradient(method), "beta");
  refuse(options.tau0.has_value(), has_tau0(method), "tau0");
  refuse(options.tau_max.has_value(), has_tau_max(method), "tau-max");
  refuse(options.adaptive_beta, method == Method::kPfGrpda, "adaptive-beta");
  refuse(options.scaling == Scaling::kNone, method != Method::kPdhg, "scaling none");
}

void check_psi_and_alpha(const StepParameters& p) {
  const std::string for_method = " for " + std::string(to_string(p.method));
  if (p.method == Method::kPfAgrpda) {
    require_range(p.psi > kPlasticNumber && p.psi < kGoldenRatio, "psi", p.psi, "in (1.32472, 1.61803)" + for_method);
  } else if (p.method == Method::kPfAgrpdaH) {
    require_range(p.psi > 1 && p.psi < kGoldenRatio, "psi", p.psi, "in (1, 1.61803)" + for_method);
  } else {
    require_range(p.psi > 1 && p.psi <= kGoldenRatio, "psi", p.psi, "in (1, 1.61803], the golden ratio," + for_method);
  }
  if (p.method == Method::kPfAgrpdaH) {
    require_range(p.alpha > 0 && p.alpha < kThird, "alpha", p.alpha, "in (0, 1/3)" + for_method);
  } else {
    require_range(p.alpha > 0 && p.alpha <= kThird, "alpha", p.alpha, "in (0, 1/3]" + for_method);
  }
}

}  // namespace

double StepParameters::theta_bound() const { return std::max(1.0, psi * rho()); }

double StepParameters::step_bound() const { return alpha * std::sqrt(rho() * theta_bound() / (operator_bound * beta)); }

double StepParameters::gamma_bound(double mu_h) const {
  const double u = step_bound();
  return std::min({mu_h * (psi - 1) / (3 * psi), psi * psi * (psi - 1) / (3 * u),
                   (1 - 3 * alpha) * psi / (u * (3 * (psi - 1) / psi + alpha * theta_bound()))});
}

bool uses_gradient(Method method) {
  return method != Method::kAuto && method != Method::kPdhg && method != Method::kRichardsonLucy;
}

Method resolve_method(const Options& options) {
  if (options.method != Method::kAuto) return options.method;
  const bool asks_for_paper = options.scaling == Scaling::kNone || options.psi || options.alpha || options.beta ||
                              options.tau0 || options.adaptive_beta;
  if (options.tau_max) return Method::kAegrpda;
  return asks_for_paper ? Method::kPfGrpda : Method::kPdhg;
}

StepParameters step_parameters(const Options& options, double operator_bound, double default_beta) {
  StepParameters p = {.method = resolve_method(options),
                      .adaptive_beta = options.adaptive_beta,
                      .has_metric = options.scaling == Scaling::kIntensity,
                      .operator_bound = operator_bound,
                      .mu = options.mu};
  refuse_unused(options, p.method);
  if (p.method == Method::kAegrpda) p.alpha = kThird;
  if (p.method == Method::kAgraal) {
    p.psi = 1.5;
    p.beta = 1;
  }
  if (has_tau_max(p.method)) {
    p.tau_max = options.tau_max.value_or(1e6);
    require_positive("tau-max", p.tau_max);
  }
  p.psi = options.psi.value_or(p.psi);
  p.alpha = options.alpha.value_or(p.alpha);
  p.beta = options.beta.value_or(default_beta > 0 ? default_beta : p.beta);
  check_psi_and_alpha(p);
  require_positive("beta", p.beta);
  p.tau0 = options.tau0.value_or(std::min(0.3 * p.step_bound(), p.tau_max));
  require_positive("tau0", p.tau0);
  if (is_accelerated(p.method)) {
    require_range(
        p.tau0 <= p.step_bound(), "tau0", p.tau0,
        "in (0, U] for " + std::string(to_string(p.method)) + ", and U is " + rounded_text(p.step_bound(), 6));
  }
  return p;
}

// U is in proportion to 1 / sqrt(beta).
double largest_beta(const Options& options, double operator_bound) {
  if (!options.tau0 || !is_accelerated(resolve_method(options))) return std::numeric_limits<double>::infinity();
  Options unbounded = options;
  unbounded.tau0.reset();
  unbounded.beta = 1;
  return 0.999 * std::pow(step_parameters(unbounded, operator_bound).step_bound() / *options.tau0, 2);
}

void record_parameters(const StepParameters& parameters, Options& options) {
  const Method method = options.method = parameters.method;
  if (has_psi(method)) options.psi = parameters.psi;
  if (has_alpha(method)) options.alpha = parameters.alpha;
  if (uses_gradient(method)) options.beta = parameters.beta;
  if (has_tau0(method)) options.tau0 = parameters.tau0;
  if (has_tau_max(method)) options.tau_max = parameters.tau_max;
}

}  // namespace phidecon
