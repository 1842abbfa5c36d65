// Over-relaxed PDHG as a textbook has it: a prox point for each block, and then all three move.
#pragma once

#include "tests/reference/state.hpp"

namespace phidecon::reference {

class Splitting final : public SplittingSteps {
 public:
  explicit Splitting(State& state) : s_(state), x_(state.x), anchor_x_(x_), anchor_q_(state.q), anchor_p_(state.p) {}

  void set_steps(const Balance& balance) override {
    const double bound = 4 + (s_.op.domain.depth > 1 ? 2 * s_.op.z_weight * s_.op.z_weight : 0);
    d_ = s_.metric(kBlend, kFloor);
    tau_ = d_ / ((s_.sensitivity() + 1e-4) / balance.data + balance.variation * bound);
    sigma_ = s_.observed / (balance.data * s_.op.blur(d_));
    variation_steps_ = balance.variation * s_.op.dual_weights(d_);
  }

  void step(double relaxation) override {
    s_.x =
        positive(x_ - tau_ * (s_.op.blur_adjoint(s_.q) + s_.op.differences_adjoint(s_.p))) / (1.0 + s_.model.mu * tau_);
    const Array lookahead = 2.0 * s_.x - x_;
    const Array v = s_.q + sigma_ * (s_.op.blur(lookahead) + s_.b);
    const Array q = s_.observed * (1.0 + v - std::sqrt((v - 1.0) * (v - 1.0) + 4.0 * sigma_ * s_.y)) / 2.0;
    const Vectors p = project(combine(s_.p, variation_steps_, s_.op.differences(lookahead)), s_.model.lambda);
    x_ += relaxation * (s_.x - x_);
    s_.q += relaxation * (q - s_.q);
    s_.p = combine(s_.p, relaxation, combine(p, -1, s_.p));
  }

  Travel end_epoch() override {
    const Array moved = std::pow(x_ - anchor_x_, 2.0) / d_;
    const Travel travel = {moved.sum(), (moved * s_.sensitivity()).sum(),
                           (std::pow(s_.q - anchor_q_, 2.0) * s_.op.blur(d_)).sum(),
                           (std::pow(lengths(combine(s_.p, -1, anchor_p_)), 2.0) / s_.op.dual_weights(d_)).sum()};
    anchor_x_ = x_;
    anchor_q_ = s_.q;
    anchor_p_ = s_.p;
    return travel;
  }

 private:
  static constexpr double kBlend = 0.2;
  static constexpr double kFloor = 0.002;

  State& s_;
  Array x_, anchor_x_, anchor_q_, d_, tau_, sigma_, variation_steps_;
  Vectors anchor_p_;
};

}  // namespace phidecon::reference
