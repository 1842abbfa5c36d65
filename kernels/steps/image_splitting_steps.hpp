// SplittingSteps on any executor.
//
// With TV, an iteration in 2-D moves 18 images (21 in 3-D) and never waits:
//   primal step   reads q x tau p p          writes x lookahead
//   data step     reads lookahead y sigma q  writes q
//   penalty step  reads lookahead d p p      writes p p
// The smooth prior reads w, and has three more parts of p (six in 3-D). A point layer moves six more images.
// In 3-D it moves 40 images, or 28 under a lean model.
#pragma once

#include <numeric>

#include "kernels/steps/workspace.hpp"

namespace phidecon {

template <class Executor>
class ImageSplittingSteps final : public SplittingSteps {
 public:
  using T = typename Executor::Scalar;

  explicit ImageSplittingSteps(Workspace<Executor>& workspace) : w_(workspace) {}

  void begin() {
    const auto scope = w_.phase("begin");
    w_.require(metric_);
    w_.require(w_.data_dual);
    w_.executor.copy(w_.image, w_.require(w_.scratch));
    holds_estimate_ = true;
    if (w_.model.is_lean) return w_.require(w_.packed_dual);
    w_.require(w_.dual);
    w_.require(anchor_.dual);
    w_.executor.copy(w_.image, w_.require(anchor_.image));
    w_.executor.copy(w_.data_dual, w_.require(anchor_.data_dual));
    w_.copy(w_.dual, anchor_.dual);
    if (!w_.has_points()) return;
    w_.require(points_.metric);
    w_.require(points_.steps);
    w_.executor.copy(w_.points, w_.require(points_.relaxed));
    w_.executor.copy(w_.points, w_.require(points_.anchor));
    w_.executor.copy(w_.image, w_.require(points_.smooth_lookahead));
    w_.add(w_.image, w_.points, lookahead());
  }

  void set_steps(const Balance& balance) override {
    const auto scope = w_.phase("step sizes");
    const TermValues bounds =
        PenaltyFacts(w_.model.prior, w_.geometry.has_depth(), w_.model.z_weight).metric_norm_bounds;
    const bool is_tv = w_.model.prior == Prior::kTv;
    const double floor = (is_tv ? kFloor : kHessianFloor) * w_.data.positive_level();
    const double blend = is_tv ? kBlend : kHessianBlend;
    balances_ = balance.terms;
    rule_ = {scalar(balance.data), scalar(std::inner_product(bounds.begin(), bounds.end(), balances_.begin(), 0.0))};
    w_.fit_metric(smooth_estimate(), blend, floor, metric_, is_tv ? 0 : 1, is_tv ? UnseenBoost{} : unseen_boost());
    const T* whole_metric = metric_;
    if (w_.has_points()) {
      w_.fit_metric(w_.points, kBlend, floor, points_.metric);
      w_.on_domain(Combination<T>{1, points_.metric, 1, metric_, 0, points_.metric});
      w_.add(metric_, points_.metric, points_.steps);
      whole_metric = points_.steps;
    }
    w_.after_blur(whole_metric, DataStepSizes<T>{w_.likelihood(), rule_.data, scalar(floor), data_steps()});
    if (w_.has_points())
      w_.on_domain(PrimalStepSizes<T, TvPenalty<T>>{
          {}, {rule_.data, scalar(kPointGuard)}, points_.metric, w_.sensitivity, points_.steps});
    w_.with_penalty([&]<class Penalty>(const Penalty& penalty) {
      w_.on_domain(PrimalStepSizes<T, Penalty>{penalty, rule_, metric_, w_.sensitivity, primal_steps()});
    });
  }

  void step(double relaxation) override {
    const auto scope = w_.phase("iteration");
    const T rho = scalar(relaxation);
    w_.with_duals([&]<class Penalty, class Duals>(const Penalty& penalty, const Duals& dual) {
      const RelaxedPrimalStep<T, Penalty, Duals> primal = {
          penalty, dual, primal_steps(), scalar(w_.model.mu), rho, w_.image, lookahead(), w_.point_layer(), points_};
      const RelaxedDataStep<T> data = {w_.likelihood(), data_steps(), rho, w_.data_dual};
      RelaxedPenaltyStep<T, Penalty, Duals> terms = {penalty, smooth_lookahead(), metric_, {}, rho, dual};
      std::ranges::transform(balances_, terms.balances, scalar);
      w_.after_adjoint(w_.data_dual, primal);
      w_.after_blur(lookahead(), data);
      w_.executor.apply_alongside(w_.geometry.domain(), terms);
    });
    relaxation_ = relaxation;
    holds_estimate_ = false;
  }

  Travel end_epoch() override {
    using Sums = EndEpoch<T, TvPenalty<T>>;
    const auto scope = w_.phase("end of epoch");
    if (w_.model.is_lean) {
      w_.compute_sensitivity();
      return {};
    }
    w_.with_penalty([&]<class Penalty>(const Penalty& penalty) {
      w_.on_domain(EndEpoch<T, Penalty>{penalty,
                                        rule_,
                                        metric_,
                                        data_steps(),
                                        {w_.image, w_.data_dual, w_.dual},
                                        anchor_,
                                        w_.has_points() ? points_ : PointIterates<T>{},
                                        primal_steps()});
    });
    const Totals totals = w_.executor.totals();
    Travel travel = {totals[Sums::kImage], totals[Sums::kSeenImage], totals[Sums::kDataDual]};
    std::copy_n(totals.begin() + Sums::kTermDuals, kMostTerms, travel.term_duals.begin());
    return travel;
  }

  // Of both layers together, and of the smooth one.
  const T* estimate() {
    recover_estimate();
    return lookahead();
  }
  const T* smooth_estimate() {
    recover_estimate();
    return smooth_lookahead();
  }

 private:
  // Tuned with the balance rule; see docs/methods.md.
  static constexpr double kBlend = 0.2;
  static constexpr double kFloor = 0.002;  // of the mean signal
  // The Hessian's wider stencil likes a smoother metric.
  static constexpr double kHessianBlend = 0.5;
  static constexpr double kHessianFloor = 0.01;
  static constexpr double kUnseenGain = 4;
  static constexpr double kUnseenLift = 2;  // of the mean signal
  static constexpr double kStiffLambda = 0.2;
  static constexpr double kPointGuard = 1e-3;  // keeps the step finite for points that the frame does not see

  static T scalar(double value) { return static_cast<T>(value); }

  // Only a stiff layer waits for its unseen part. With a small lambda, the boost would cost iterations.
  UnseenBoost unseen_boost() const {
    const double strength = w_.has_points() ? 1 : std::min(w_.model.lambda / kStiffLambda, 1.0);
    return {strength * kUnseenGain, strength * kUnseenLift * w_.data.positive_level()};
  }
  T* lookahead() const { return w_.scratch; }
  T* smooth_lookahead() const { return w_.has_points() ? points_.smooth_lookahead : lookahead(); }
  // These two borrow images that the method has no other use for within an epoch, to save 8 bytes a pixel.
  T* primal_steps() const { return w_.sensitivity; }
  T* data_steps() const { return w_.frame_scratch; }

  // The relaxed x may be negative; the estimate is the last prox point t. It is recovered into the lookahead,
  // which is spent, from x = (2 - rho) t + (rho - 1) lookahead. That saves an image and a store an iteration.
  void recover_estimate() {
    if (std::exchange(holds_estimate_, true)) return;
    w_.on_domain(Combination<T>{scalar(1 / (2 - relaxation_)), w_.image, scalar((1 - relaxation_) / (2 - relaxation_)),
                                smooth_lookahead(), 0, smooth_lookahead()});
    if (w_.has_points()) w_.add(smooth_lookahead(), w_.points, lookahead());
  }

  Workspace<Executor>& w_;
  T* metric_ = nullptr;
  SplittingPoint<T> anchor_ = {};
  PointIterates<T> points_;
  StepRule<T> rule_ = {};
  TermValues balances_ = {};
  double relaxation_ = 1;
  bool holds_estimate_ = false;
};

}  // namespace phidecon
