// The paper's steps as it writes them: w by isotropic shrinkage, and then p = p + sigma (Kx - w).
#pragma once

#include "tests/reference/state.hpp"

namespace phidecon::reference {

class Gradient final : public GradientSteps {
 public:
  Gradient(State& state, const GradientSetup& setup)
      : s_(state),
        setup_(setup),
        d_(1.0, state.x.size()),
        z_(state.x),
        dx_(0.0 * d_),
        gradient_(dx_),
        mean_x_(dx_),
        centre_(state.p),
        previous_(state.p),
        e_(each_part([&](std::size_t) { return d_; })),
        w_(each_part([&](std::size_t) { return dx_; })),
        mean_w_(w_) {
    update_gradient();
  }

  void primal_step(double tau, double pull) override {
    z_ = pull * s_.x + (1 - pull) * z_;
    const Array next =
        positive(z_ - tau * d_ * (s_.op.differences_adjoint(s_.p) + gradient_)) / (1.0 + tau * mu_in_f() * d_);
    dx_ = next - s_.x;
    s_.x = next;
  }

  void dual_step(const DualStep& step) override {
    if (!step.retry) previous_ = s_.p;
    centre_ = combine(previous_, 1 - step.pull, combine(centre_, -1, previous_));
    const Vectors sigma = each_part([&](std::size_t i) -> Array { return step.sigma * e_[i]; });
    const Vectors kx = s_.op.differences(s_.x + step.extrapolation * dx_);
    w_ = combine(kx, 1, over(centre_, sigma));
    const Vectors length = lengths(w_);
    const Vectors thresholds = over(s_.radii(), sigma);
    for (std::size_t i = 0; i < w_.size(); ++i) w_[i] *= positive(1.0 - thresholds[i] / positive(length[i], 1e-300));
    s_.p = combine(centre_, 1, times(sigma, combine(kx, -1, w_)));
  }

  void update_gradient() {
    const Array next = s_.op.blur_adjoint(s_.c() - s_.ratio()) + (s_.model.mu - mu_in_f()) * s_.x;
    dh_ = next - gradient_;
    gradient_ = next;
  }

  GradientChange measure_gradient() override {
    update_gradient();
    return {(dx_ * dx_ / d_).sum(), (dh_ * dh_ * d_).sum(), (dh_ * dx_).sum()};
  }

  OperatorChange measure_operator(bool with_gradient) override {
    if (with_gradient) update_gradient();
    const Vectors dp = combine(s_.p, -1, previous_);
    const Array dg = dh_ + s_.op.differences_adjoint(dp);
    const Vectors kdx = s_.op.differences(dx_);
    return {(dx_ * dx_ / d_).sum(), dot(dp, over(dp, e_)), (dg * dg * d_).sum(), dot(kdx, times(kdx, e_))};
  }

  double refresh_metric() override {
    d_ = s_.metric(s_.x, 0.3, 0.01);
    e_ = s_.op.dual_weights(d_);
    return d_.min();
  }

  Residuals residuals(double /*sigma*/) override {
    Residuals result;
    for (const Array& component : times(e_, infeasibility(s_.x, w_))) result.primal += std::abs(component).sum();
    const Array slope = s_.op.differences_adjoint(s_.p) + gradient_ + mu_in_f() * s_.x;
    for (std::size_t i = 0; i < slope.size(); ++i)
      result.dual += s_.x[i] > 0 ? std::abs(slope[i]) : std::max(-slope[i], 0.0);
    return result;
  }

  SplitMeasures measure_split(double /*sigma*/, double weight) override {
    mean_x_ += weight * (s_.x - mean_x_);
    mean_w_ = combine(mean_w_, weight, combine(w_, -1, mean_w_));
    const auto norm = [](const Vectors& v) { return std::sqrt(dot(v, v)); };
    const Evaluation mean = {s_.divergence(mean_x_, s_.y, s_.observed, s_.model.floor), s_.variation(mean_w_),
                             (mean_x_ * mean_x_).sum()};
    return {s_.model.lambda * s_.variation(w_), norm(infeasibility(s_.x, w_)), mean.objective(s_.model),
            norm(infeasibility(mean_x_, mean_w_))};
  }

 private:
  double mu_in_f() const { return setup_.mu_in_h ? 0 : s_.model.mu; }
  Vectors infeasibility(const Array& x, const Vectors& w) const { return combine(s_.op.differences(x), -1, w); }

  State& s_;
  GradientSetup setup_;
  Array d_, z_, dx_, gradient_, dh_, mean_x_;
  Vectors centre_, previous_, e_, w_, mean_w_;
};

}  // namespace phidecon::reference
