#include "src/solver/rivals.hpp"

#include <algorithm>
#include <cmath>

namespace phidecon {

void Agraal::advance(Progress& progress) {
  const double phi = parameters_.psi;
  const double pull = (phi - 1) / phi;

  // m_k = ((phi - 1) u_k + m_{k-1}) / phi;  u_{k+1} = prox(m_k - s_k V(u_k)), so p steps from the old x
  steps_.primal_step(tau_, pull);
  steps_.dual_step({.sigma = beta_ * tau_, .extrapolation = -1, .pull = pull});

  // s_{k+1} = min(rho s_k, phi theta_k |du|^2 / (4 s_k |dV|^2), s_max)
  const OperatorChange change = steps_.measure_operator(true);
  const double lipschitz = progress.lipschitz =
      lipschitz_estimate(change.primal_part + beta_ * change.dual_part, change.image + change.dual / beta_);
  const double grown = parameters_.rho() * tau_;
  const double local = lipschitz > 0 ? phi * theta_ / (4 * tau_ * lipschitz * lipschitz) : grown;
  const double tau = std::min({grown, local, parameters_.tau_max, kLargestStep});
  progress.branch = tau == grown ? "growth" : "cap";
  if (tau == local && local < grown) progress.branch = "curvature";
  theta_ = phi * tau / tau_;
  tau_ = tau;
}

Adapdm::Adapdm(GradientSteps& steps, const StepParameters& parameters)
    : GradientMethod(steps, parameters), largest_step_(1 / (2.4 * std::sqrt(beta_ * parameters.operator_bound))) {
  tau_ = std::min(largest_step_, parameters.first_step_cap);
}

void Adapdm::advance(Progress& progress) {
  // x_k = prox(x_{k-1} - s_k (grad h(x_{k-1}) + K^T p_k))
  steps_.primal_step(tau_, 1);

  // D = s l (s c - 1), with l = <dh, dx> / |dx|^2 and c = |dh|^2 / <dh, dx>, multiplied out
  const GradientChange change = steps_.measure_gradient();
  progress.lipschitz = lipschitz_estimate(change.gradient, change.image);
  const double d = change.image > 0 ? tau_ * (tau_ * change.gradient - change.product) / change.image : 0;
  const double xi = beta_ * tau_ * tau_ * parameters_.operator_bound;
  const double a = 1 - 4 * xi;
  const double grown = tau_ * std::sqrt(1 + growth_);
  const double local = tau_ * std::sqrt(a / (2 * (d + std::sqrt(d * d + xi * a))));
  const double tau = std::min({grown, largest_step_, local});
  progress.branch = tau == grown ? "growth" : "curvature";
  if (tau == largest_step_) progress.branch = "cap";
  growth_ = tau / tau_;
  tau_ = tau;

  // p_{k+1} = prox(p_k + t^2 s_{k+1} K((1 + e) x_k - e x_{k-1})), with e = s_{k+1} / s_k
  steps_.dual_step({.sigma = beta_ * tau_, .extrapolation = growth_});
}

void ApdacL::advance(Progress& progress) {
  constexpr double kPsi = 2;
  constexpr double kPhi = 1.2;
  constexpr double kXi = 0.4;
  constexpr double kOmega = 0.4;
  constexpr double kShrink = 0.7;
  constexpr int kMostTrials = 200;  // rounding alone could defeat the test for ever

  steps_.primal_step(tau_, (kPsi - 1) / kPsi);
  const double growth = 1 + mu_ * tau_ * (kPsi - kPhi) / (kPsi + kPhi * mu_ * tau_);
  beta_ = std::min(beta_ * growth, kLargestStep * parameters_.beta);

  // The first tau_n = 0.7^i phi tau_{n-1} for which
  // tau_n tau_{n-1} |dG|^2 / xi <= (beta_{n-1} / beta_n) (omega delta_{n-1} + mu tau_{n-1}) |dx|^2 + |dp|^2 / beta_n
  double tau = std::min(kPhi * tau_, kLargestStep);
  progress.branch = "growth";
  for (int trial = 0;; ++trial) {
    steps_.dual_step({.sigma = beta_ * tau, .retry = trial > 0});
    const OperatorChange change = steps_.measure_operator(trial == 0);
    progress.lipschitz = lipschitz_estimate(change.primal_part, change.image);
    const double allowed = (kOmega * delta_ + mu_ * tau_) / growth * change.image + change.dual / beta_;
    if (tau * tau_ * change.primal_part / kXi <= allowed || allowed == 0 || trial == kMostTrials) break;
    tau *= kShrink;
    progress.branch = "backtrack";
  }
  // The ratio that multiplies the primal inequality in the descent argument; see docs/methods.md.
  delta_ = tau / tau_;
  tau_ = tau;
}

}  // namespace phidecon
