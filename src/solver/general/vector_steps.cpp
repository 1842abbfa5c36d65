#include "src/solver/general/vector_steps.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <phidecon/error.hpp>
#include <utility>

namespace phidecon {
namespace {

Mix only(const double* vector) { return {{1, vector}}; }
Mix change(const double* now, const double* before) { return {{1, now}, {-1, before}}; }

}  // namespace

VectorSteps::VectorSteps(const ConvexProblem& problem, Vectors& vectors)
    : problem_(problem), vectors_(vectors), n_(problem.size), m_(problem.dual_size) {
  for (double** vector :
       {&x, &mean_x, &z_, &before_prox_, &last_x_, &gradient_, &last_gradient_, &ktp_, &last_ktp_, &marked_x_})
    *vector = vectors.allocate(n_);
  for (double** vector : {&w, &p, &mean_w, &mean_p, &kx_, &last_kx_, &last_p_, &centre_, &scratch_, &marked_p_})
    *vector = vectors.allocate(m_);
}

void VectorSteps::begin(const double* x0, const double* dual0, bool traces) {
  traces_ = traces;
  iteration_ = 0;
  vectors_.assign(x, n_, only(x0));
  vectors_.assign(p, m_, only(dual0));
  const std::vector<double> start = vectors_.sums({Sum::squares(n_, only(x)), Sum::squares(m_, only(p))});
  if (!std::isfinite(start[0] + start[1]))
    throw InputError(std::string(std::isfinite(start[0]) ? "dual0" : "x0") + " holds a value that is not finite");
  if (problem_.grad_h) problem_.grad_h(x, gradient_);
  if (m_ > 0) {
    problem_.k(x, kx_);
    problem_.k_adjoint(p, ktp_);
  }
  vectors_.assign(w, m_, only(kx_));
  forget_past();
  require_finite_iteration(vectors_.sums({Sum::squares(n_, {{1, gradient_}, {1, ktp_}}), Sum::squares(m_, only(kx_))}));
}

void VectorSteps::forget_past() {
  for (double* copy : {z_, mean_x, marked_x_}) vectors_.assign(copy, n_, only(x));
  for (double* copy : {centre_, mean_p, marked_p_}) vectors_.assign(copy, m_, only(p));
  vectors_.assign(mean_w, m_, only(w));
  curvature_ = 0;
}

Movement VectorSteps::movement() {
  const std::vector<double> sums =
      vectors_.sums({Sum::squares(n_, change(x, marked_x_)), Sum::squares(m_, change(p, marked_p_))});
  vectors_.assign(marked_x_, n_, only(x));
  vectors_.assign(marked_p_, m_, only(p));
  return {std::sqrt(sums[0]), std::sqrt(sums[1]), curvature_};
}

void VectorSteps::note_curvature(double squared_move, double squared_change) {
  curvature_ = std::max(0.9 * curvature_, squared_move > 0 ? std::sqrt(squared_change / squared_move) : 0);
}

// The prox keeps u within the domain of f, outside which h may not be defined.
double VectorSteps::probe_curvature() {
  if (!problem_.grad_h) return 0;
  const std::vector<double> sizes = vectors_.sums({Sum::squares(n_, only(x)), Sum::squares(n_, only(gradient_))});
  if (sizes[1] == 0) return 0;
  const double step = 1e-3 * std::sqrt((sizes[0] > 0 ? sizes[0] : 1) / sizes[1]);
  vectors_.assign(problem_.prox_f ? last_gradient_ : last_x_, n_, {{1, x}, {-step, gradient_}});
  if (problem_.prox_f) problem_.prox_f(last_gradient_, step, last_x_);
  problem_.grad_h(last_x_, last_gradient_);
  const std::vector<double> moved =
      vectors_.sums({Sum::squares(n_, change(x, last_x_)), Sum::squares(n_, change(gradient_, last_gradient_))});
  const double curvature = std::sqrt(moved[1] / moved[0]);
  return std::isfinite(curvature) ? curvature : 0;
}

void VectorSteps::primal_step(double tau, double pull) {
  ++iteration_;
  tau_ = tau;
  vectors_.assign(z_, n_, {{pull, x}, {1 - pull, z_}});
  vectors_.assign(before_prox_, n_, {{1, z_}, {-tau, ktp_}, {-tau, gradient_}});
  std::swap(x, last_x_);
  if (problem_.prox_f) {
    problem_.prox_f(before_prox_, tau, x);
  } else {
    vectors_.assign(x, n_, only(before_prox_));
  }
  std::swap(kx_, last_kx_);
  if (m_ > 0) problem_.k(x, kx_);
}

// By Moreau's identity, the prox of sigma g* at v is v - sigma w, where w is the prox of g / sigma at v / sigma.
void VectorSteps::dual_step(const DualStep& step) {
  if (m_ == 0) return;
  if (!step.retry) {
    std::swap(p, last_p_);
    std::swap(ktp_, last_ktp_);
    vectors_.assign(centre_, m_, {{step.pull, last_p_}, {1 - step.pull, centre_}});
  }
  const double ahead = step.extrapolation;
  vectors_.assign(scratch_, m_, {{1 + ahead, kx_}, {-ahead, last_kx_}, {1 / step.sigma, centre_}});
  problem_.prox_g(scratch_, 1 / step.sigma, w);
  vectors_.assign(p, m_, {{step.sigma, scratch_}, {-step.sigma, w}});
  problem_.k_adjoint(p, ktp_);
}

void VectorSteps::update_gradient() {
  if (!problem_.grad_h) return;
  std::swap(gradient_, last_gradient_);
  problem_.grad_h(x, gradient_);
}

GradientChange VectorSteps::measure_gradient() {
  update_gradient();
  const Mix dx = change(x, last_x_);
  const Mix dh = change(gradient_, last_gradient_);
  const std::vector<double> sums = vectors_.sums({Sum::squares(n_, dx), Sum::squares(n_, dh), {n_, dh, dx}});
  // The last iteration's dual step came before this x.
  require_finite(sums, {{"K", last_kx_, m_},
                        {"prox_g", w, m_},
                        {"the adjoint of K", ktp_, n_},
                        {"prox_f", x, n_},
                        {"grad_h", gradient_, n_}});
  note_curvature(sums[0], sums[1]);
  return {sums[0], sums[1], sums[2]};
}

OperatorChange VectorSteps::measure_operator(bool with_gradient) {
  if (with_gradient) update_gradient();
  const std::vector<double> sums =
      vectors_.sums({Sum::squares(n_, change(x, last_x_)), Sum::squares(m_, change(p, last_p_)),
                     Sum::squares(n_, {{1, gradient_}, {-1, last_gradient_}, {1, ktp_}, {-1, last_ktp_}}),
                     Sum::squares(m_, change(kx_, last_kx_)), Sum::squares(n_, change(gradient_, last_gradient_))});
  require_finite_iteration(sums);
  note_curvature(sums[0], sums[4]);
  return {sums[0], sums[1], sums[2], sums[3]};
}

// What the prox of f took away, over tau, is a subgradient of f at x.
Mix VectorSteps::dual_residual() const { return {{1 / tau_, before_prox_}, {-1 / tau_, x}, {1, ktp_}, {1, gradient_}}; }

Residuals VectorSteps::residuals(double /*sigma*/) {
  const std::vector<double> sums = vectors_.sums({{m_, change(kx_, w), {}, true}, {n_, dual_residual(), {}, true}});
  return {sums[0], sums[1]};
}

ResidualSizes VectorSteps::residual_sizes(double k_norm) {
  std::vector<double> sizes =
      vectors_.sums({Sum::squares(m_, change(kx_, w)), Sum::squares(m_, only(kx_)), Sum::squares(m_, only(w)),
                     Sum::squares(n_, only(x)), Sum::squares(n_, dual_residual()), Sum::squares(n_, only(ktp_)),
                     Sum::squares(n_, only(gradient_))});
  require_finite_iteration(sizes);
  for (double& size : sizes) size = std::sqrt(size);
  // Kx can vanish at the minimiser, as when a fused lasso is flat.
  return {sizes[0], std::max({sizes[1], sizes[2], 0.01 * k_norm * sizes[3]}), sizes[4],
          std::max({sizes[4], sizes[5], sizes[6]}), sizes[3]};
}

SplitMeasures VectorSteps::measure_split(double /*sigma*/, double weight) {
  vectors_.assign(mean_x, n_, {{1 - weight, mean_x}, {weight, x}});
  vectors_.assign(mean_w, m_, {{1 - weight, mean_w}, {weight, w}});
  vectors_.assign(mean_p, m_, {{1 - weight, mean_p}, {weight, p}});
  if (!traces_) return {kNotMeasured, kNotMeasured, kNotMeasured, kNotMeasured};
  if (m_ > 0) problem_.k(mean_x, scratch_);
  const std::vector<double> sums =
      vectors_.sums({Sum::squares(m_, change(kx_, w)), Sum::squares(m_, change(scratch_, mean_w))});
  return {penalty_at(w), std::sqrt(sums[0]), smooth_part_at(mean_x) + penalty_at(mean_w), std::sqrt(sums[1])};
}

double VectorSteps::smooth_part_at(const double* point) const {
  if (!problem_.f && !problem_.g && !problem_.h) return kNotMeasured;
  return (problem_.f ? problem_.f(point) : 0) + (problem_.h ? problem_.h(point) : 0);
}

double VectorSteps::penalty_at(const double* split) const { return problem_.g && m_ > 0 ? problem_.g(split) : 0; }

void VectorSteps::require_finite_iteration(const std::vector<double>& sums) {
  require_finite(sums, {{"prox_f", x, n_},
                        {"grad_h", gradient_, n_},
                        {"K", kx_, m_},
                        {"prox_g", w, m_},
                        {"the adjoint of K", ktp_, n_}});
}

void VectorSteps::require_finite(const std::vector<double>& sums, std::initializer_list<Source> in_order) {
  if (std::isfinite(std::accumulate(sums.begin(), sums.end(), 0.0))) return;
  const std::string when = iteration_ == 0 ? " at x0" : " by iteration " + std::to_string(iteration_);
  for (const Source& source : in_order) {
    const bool is_ours = source.vector == x && !problem_.prox_f;
    if (!is_ours && !std::isfinite(vectors_.sums({{source.size, only(source.vector), {}, true}})[0]))
      throw NumericalError(source.name + std::string(" gave a value that is not finite") + when);
  }
  throw NumericalError("the iterates overflowed" + when + "; is the problem convex, and has it a minimum?");
}

}  // namespace phidecon
