// Over-relaxed PDHG as a textbook has it: a prox point for each block, and then all of them move.
#pragma once

#include "tests/reference/state.hpp"
#include "tests/reference/stencils.hpp"

namespace phidecon::reference {

class Splitting final : public SplittingSteps {
 public:
  explicit Splitting(State& state)
      : s_(state), x_(state.x), v_(state.v), anchor_x_(x_), anchor_v_(v_), anchor_q_(state.q), anchor_p_(state.p) {}

  void set_steps(const Balance& balance) override {
    const bool is_tv = s_.model.prior == Prior::kTv;
    const double axes = 2 + (s_.op.domain.depth > 1 ? s_.op.z_weight * s_.op.z_weight : 0);
    const double pull = balance.terms[0] * 2 * axes + (is_tv ? 0 : balance.terms[1] * 4 * axes * axes);
    d_ = is_tv ? s_.metric(s_.x, 0.2, 0.002) : s_.metric(s_.x, 0.5, 0.01, 1);
    const double boost = s_.has_points() ? 1 : std::min(s_.model.lambda / 0.2, 1.0);
    if (!is_tv) d_ += boost * (4.0 * d_ + 2 * s_.data.positive_level()) / (1.0 + s_.sensitivity() / 0.01);
    point_d_ = s_.has_points() ? Array(d_ + s_.metric(s_.v, 0.2, 0.01)) : zeros(s_.op.domain);
    tau_ = d_ / ((s_.sensitivity() + 1e-4) / balance.data + pull * nearby_weight());
    point_tau_ = point_d_ / ((s_.sensitivity() + 1e-4) / balance.data + 1e-3);
    sigma_ = s_.c() / (balance.data * s_.op.blur(d_ + point_d_));
    const Vectors e = s_.op.dual_weights(d_);
    e_ = each_part([&](std::size_t i) -> Array { return e[i] * s_.w; });
    term_steps_ = each_part([&](std::size_t i) -> Array { return e_[i] * balance.terms.at(term_of(i)); });
  }

  void step(double relaxation) override {
    const Array slope = s_.op.blur_adjoint(s_.q);
    s_.x = positive(x_ - tau_ * (slope + s_.op.differences_adjoint(s_.p))) / (1.0 + s_.model.mu * tau_);
    s_.v = positive(v_ - point_tau_ * (slope + s_.gamma));
    const Array lookahead = 2.0 * s_.x - x_;
    const Array v = s_.q + sigma_ * (s_.op.blur(lookahead + 2.0 * s_.v - v_) + s_.b);
    const Array c = s_.weight;
    Array q = s_.observed * (c + v - std::sqrt((v - c) * (v - c) + 4.0 * sigma_ * c * s_.y)) / 2.0;
    q -= s_.is_bound * positive(q);
    const Vectors p = project(combine(s_.p, 1, times(term_steps_, s_.op.differences(lookahead))), s_.radii());
    x_ += relaxation * (s_.x - x_);
    v_ += relaxation * (s_.v - v_);
    s_.q += relaxation * (q - s_.q);
    s_.p = combine(s_.p, relaxation, combine(p, -1, s_.p));
  }

  Travel end_epoch() override {
    if (s_.model.is_lean) return {};
    const Array moved = std::pow(x_ - anchor_x_, 2.0) / d_;
    const Array points_moved = std::pow(v_ - anchor_v_, 2.0) / positive(point_d_, 1e-300);
    Travel travel = {(moved * nearby_weight()).sum(), ((moved + points_moved) * s_.sensitivity()).sum(),
                     (std::pow(s_.q - anchor_q_, 2.0) * s_.op.blur(d_ + point_d_) / positive(s_.weight, 1e-300)).sum()};
    const Vectors dp = combine(s_.p, -1, anchor_p_);
    for (std::size_t i = 0; i < dp.size(); ++i) travel.term_duals.at(term_of(i)) += (dp[i] * dp[i] / e_[i]).sum();
    anchor_x_ = x_;
    anchor_v_ = v_;
    anchor_q_ = s_.q;
    anchor_p_ = s_.p;
    return travel;
  }

 private:
  // The largest w of a pixel whose Hessian stencils hold this one.
  Array nearby_weight() const {
    Array largest = s_.w;
    for (const Stencil& stencil : hessian_stencils({1, 1, 1})) {
      for (const auto& [by, weight] : stencil) largest = larger(largest, s_.op.shifted(s_.w, {-by[0], -by[1], -by[2]}));
    }
    return largest;
  }

  State& s_;
  Array x_, v_, anchor_x_, anchor_v_, anchor_q_, d_, point_d_, tau_, point_tau_, sigma_;
  Vectors anchor_p_, e_, term_steps_;
};

}  // namespace phidecon::reference
