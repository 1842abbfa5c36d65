// SplittingSteps on any executor.
//
// An iteration in 2-D moves 18 images (21 in 3-D) and never waits:
//   primal step     reads q x tau p p        writes x lookahead
//   data step       reads lookahead y sigma q  writes q
//   variation step  reads lookahead d p p    writes p p
#pragma once

#include "kernels/steps/workspace.hpp"

namespace phidecon {

template <class Executor>
class ImageSplittingSteps final : public SplittingSteps {
 public:
  using T = typename Executor::Scalar;

  explicit ImageSplittingSteps(Workspace<Executor>& workspace) : w_(workspace) {}

  void begin() {
    const auto scope = w_.phase("begin");
    w_.require(w_.dual);
    w_.require(anchor_.dual);
    w_.require(metric_);
    w_.executor.copy(w_.image, w_.require(lookahead_));
    w_.executor.copy(w_.image, w_.require(anchor_.image));
    w_.executor.copy(w_.require(w_.data_dual), w_.require(anchor_.data_dual));
    w_.copy(w_.dual, anchor_.dual);
    holds_estimate_ = true;
  }

  void set_steps(const Balance& balance) override {
    const auto scope = w_.phase("step sizes");
    const double z_weight = w_.geometry.has_depth() ? w_.model.z_weight : 0;
    const double floor = kFloor * w_.data.positive_level();
    variation_balance_ = scalar(balance.variation);
    rule_ = {scalar(balance.data), scalar(balance.variation * 2 * (2 + z_weight * z_weight))};
    w_.fit_metric(estimate(), kBlend, floor, metric_);
    w_.on_domain(PrimalStepSizes<T>{rule_, metric_, primal_steps()});
    w_.after_blur(metric_, DataStepSizes<T>{w_.counts, rule_.data, scalar(floor), data_steps()});
  }

  void step(double relaxation) override {
    const auto scope = w_.phase("iteration");
    const T rho = scalar(relaxation);
    const T lambda = scalar(w_.model.lambda);
    const RelaxedPrimalStep<T> primal = {w_.differences(), w_.dual,   primal_steps(), scalar(w_.model.mu), rho,
                                         w_.image,         lookahead_};
    const RelaxedDataStep<T> data = {w_.likelihood(), data_steps(), rho, w_.data_dual};
    const RelaxedVariationStep<T> variation = {w_.differences(), lookahead_, metric_, variation_balance_,
                                               lambda,           rho,        w_.dual};
    w_.executor.chain(w_.data_dual, primal, lookahead_, data, variation);
    w_.convolutions += 2;
    relaxation_ = relaxation;
    holds_estimate_ = false;
  }

  Travel end_epoch() override {
    using Sums = EndEpoch<T>;
    const auto scope = w_.phase("end of epoch");
    w_.on_domain(Sums{
        w_.differences(), rule_, metric_, data_steps(), {w_.image, w_.data_dual, w_.dual}, anchor_, primal_steps()});
    const Totals totals = w_.executor.totals();
    return {totals[Sums::kImage], totals[Sums::kSeenImage], totals[Sums::kDataDual], totals[Sums::kVariationDual]};
  }

  // The relaxed x may be negative; the estimate is the last prox point t. It is recovered into the lookahead,
  // which is spent, from x = (2 - rho) t + (rho - 1) lookahead. That saves an image and a store an iteration.
  const T* estimate() {
    if (!std::exchange(holds_estimate_, true)) {
      w_.on_domain(Combination<T>{scalar(1 / (2 - relaxation_)), w_.image,
                                  scalar((1 - relaxation_) / (2 - relaxation_)), lookahead_, 0, lookahead_});
    }
    return lookahead_;
  }

 private:
  // Tuned with the balance rule; see docs/methods.md.
  static constexpr double kBlend = 0.2;
  static constexpr double kFloor = 0.002;  // of the mean signal

  static T scalar(double value) { return static_cast<T>(value); }
  T* primal_steps() const { return w_.sensitivity; }
  T* data_steps() const { return w_.frame_scratch; }

  Workspace<Executor>& w_;
  T* lookahead_ = nullptr;
  T* metric_ = nullptr;
  SplittingPoint<T> anchor_ = {};
  StepRule<T> rule_ = {};
  T variation_balance_ = 0;
  double relaxation_ = 1;
  bool holds_estimate_ = false;
};

}  // namespace phidecon
