#include "src/solver/golden_ratio.hpp"

#include <algorithm>
#include <cmath>

namespace phidecon {
namespace {

// The residual-balancing heuristic has no proof, and as printed halves beta until it underflows. Bounded, and
// frozen after a last adaptation, it leaves PF-GRPDA with a fixed beta, which has one.
constexpr int kBalanceInterval = 10;
constexpr int kLastBalance = 200;
constexpr double kBalanceRange = 10;  // beta stays within this factor of beta_0

}  // namespace

void GoldenRatio::advance(Progress& progress) {
  const StepParameters& p = parameters_;
  const double next = next_beta();

  // z_n = ((psi - 1) x_{n-1} + z_{n-1}) / psi;  x_n = prox(z_n - tau_{n-1} (K^T p_{n-1} + grad h(x_{n-1})))
  steps_.primal_step(tau_, (p.psi - 1) / p.psi);

  // L_n = |grad h(x_n) - grad h(x_{n-1})| / |x_n - x_{n-1}|
  const GradientChange change = steps_.measure_gradient();
  const double lipschitz = progress.lipschitz = lipschitz_estimate(change.gradient, change.image);

  // tau_n = min(rho tau_{n-1}, alpha^2 psi theta_{n-1} / ((L_n^2 + beta_n psi |K|^2) tau_{n-1}), tau_max).
  // If x_n = x_{n-1}, the second term is 0/0, which the paper takes as infinite.
  beta_ = next;
  double tau = p.rho() * tau_;
  progress.branch = "growth";
  const double local =
      p.alpha * p.alpha * p.psi * theta_ / ((lipschitz * lipschitz + beta_ * p.psi * p.operator_bound) * tau_);
  if (change.image > 0 && local < tau) {
    tau = local;
    progress.branch = "curvature";
  }
  if (const double cap = std::min(p.tau_max, kLargestStep); cap < tau) {
    tau = cap;
    progress.branch = "cap";
  }
  theta_ = p.psi * tau / tau_;
  tau_ = tau;

  // p_n = p_{n-1} + sigma_n (K x_n - w_n), with sigma_n = beta_n tau_n
  steps_.dual_step({.sigma = beta_ * tau_});
}

double GoldenRatio::next_beta() const {
  const StepParameters& p = parameters_;
  double growth = 0;
  if (p.method == Method::kPfAgrpda) growth = mu_ * (p.psi - p.rho()) / (p.psi + p.rho() * mu_ * tau_);
  if (p.method == Method::kPfAgrpdaH) growth = 0.99 * p.gamma_bound(mu_);
  const int done = iteration_ - 1;
  if (p.adaptive_beta && done > 0 && done <= kLastBalance && done % kBalanceInterval == 0) return balanced_beta();
  return std::min(beta_ * (1 + growth * tau_), kLargestStep * p.beta);
}

double GoldenRatio::balanced_beta() const {
  const Residuals residuals = steps_.residuals(beta_ * tau_);
  double factor = 1;
  if (residuals.primal <= 0.5 * residuals.dual) factor = 0.5;
  if (residuals.primal >= 1.2 * residuals.dual) factor = 1.2;
  return std::clamp(factor * beta_, parameters_.beta / kBalanceRange, parameters_.beta * kBalanceRange);
}

}  // namespace phidecon
