// GradientSteps for deblurring: f is the constraint x >= 0, g is lambda times the sum of lengths, and h is KL.
//
// An iteration of PF-GRPDA in 2-D moves 20 images, or 23 with a metric, and waits once:
//   primal step  reads x z p p grad  writes x z dx        residual   reads x y     writes r
//   gradient     reads r grad dx     writes grad          dual step  reads x p p   writes p p
#pragma once

#include <cmath>

#include "kernels/steps/workspace.hpp"

namespace phidecon {

template <class Executor>
class ImageGradientSteps final : public GradientSteps {
 public:
  explicit ImageGradientSteps(Workspace<Executor>& workspace) : w_(workspace) {}

  void begin(const GradientSetup& setup) {
    const auto scope = w_.phase("begin");
    setup_ = setup;
    w_.require(w_.dual);
    state_ = {.metric = setup.has_metric ? w_.require(metric_) : nullptr,
              .image = w_.image,
              .image_change = w_.require(w_.scratch),
              .gradient = w_.require(gradient_),
              .gradient_change = setup.tracks_operator ? w_.require(gradient_change_) : nullptr,
              .dual = w_.dual};
    if (setup.remembers_dual || setup.tracks_operator || setup.keeps_averages) {
      w_.require(previous_dual_);
      w_.copy(w_.dual, previous_dual_);
      state_.previous_dual = previous_dual_;
    }
    if (setup.averages_dual) {
      w_.require(dual_centre_);
      w_.copy(w_.dual, dual_centre_);
    }
    if (setup.keeps_averages) {
      w_.require(mean_image_);
      w_.require(mean_infeasibility_);
    }
    w_.executor.copy(w_.image, w_.require(centre_));
    w_.executor.clear(state_.image_change);
    update_gradient();
  }

  void primal_step(double tau, double pull) override {
    const auto scope = w_.phase("primal step");
    on_domain<PrimalStep>(state_, scalar(tau), scalar(pull), mu_in_f(), centre_);
  }

  void dual_step(const DualStep& step) override {
    const auto scope = w_.phase("dual step");
    on_domain<ProjectedDualStep>(state_, scalar(step.sigma), scalar(step.extrapolation), scalar(step.pull), step.retry,
                                 setup_.averages_dual ? dual_centre_ : Fields<T>{});
  }

  GradientChange measure_gradient() override {
    using Sums = GradientUpdate<T>;
    const auto scope = w_.phase("curvature");
    update_gradient();
    const Totals totals = w_.executor.totals();
    return {totals[Sums::kImage], totals[Sums::kGradient], totals[Sums::kProduct]};
  }

  OperatorChange measure_operator(bool with_gradient) override {
    using Sums = OperatorSums<T, TvPenalty<T>>;
    const auto scope = w_.phase("operator change");
    if (with_gradient) {
      w_.compute_residual(w_.image);
      w_.with_penalty([&]<class Penalty>(const Penalty& penalty) {
        w_.after_adjoint(w_.frame_scratch, OperatorSums<T, Penalty>{penalty, gradient_update(), true});
      });
    } else {
      on_domain<OperatorSums>(gradient_update(), false);
    }
    const Totals totals = w_.executor.totals();
    return {totals[Sums::kImage], totals[Sums::kDual], totals[Sums::kPrimalPart], totals[Sums::kDualPart]};
  }

  double refresh_metric() override {
    const auto scope = w_.phase("metric");
    w_.fit_metric(w_.image, kBlend, kFloor * w_.data.positive_level(), metric_);
    return 1 / w_.executor.totals()[0];
  }

  Residuals residuals(double sigma) override {
    using Sums = ResidualSums<T, TvPenalty<T>>;
    const auto scope = w_.phase("residuals");
    on_domain<ResidualSums>(state_, scalar(sigma), mu_in_f());
    const Totals totals = w_.executor.totals();
    return {totals[Sums::kPrimal], totals[Sums::kDual]};
  }

  SplitMeasures measure_split(double sigma, double weight) override {
    using Now = SplitSums<T, TvPenalty<T>>;
    using Mean = ErgodicSums<T, TvPenalty<T>>;
    constexpr std::size_t kMeanSlot = Now::kSums;
    constexpr std::size_t kDataSlot = kMeanSlot + Mean::kSums;
    const auto scope = w_.phase("split measures");
    on_domain<SplitSums>(state_, scalar(sigma), scalar(weight), mean_image_, mean_infeasibility_);
    on_domain<ErgodicSums, kMeanSlot>(mean_image_, mean_infeasibility_);
    w_.after_blur(mean_image_, DataTerm<T>{w_.likelihood()}, kDataSlot);
    const Totals totals = w_.executor.totals();
    const Evaluation mean = {totals[kDataSlot], totals[kMeanSlot + Mean::kVariation],
                             totals[kMeanSlot + Mean::kSquares]};
    return {w_.model.lambda * totals[Now::kVariation], std::sqrt(totals[Now::kInfeasibility]), mean.objective(w_.model),
            std::sqrt(totals[kMeanSlot + Mean::kInfeasibility])};
  }

 private:
  using T = typename Executor::Scalar;

  static constexpr double kBlend = 0.3;
  static constexpr double kFloor = 0.01;  // of the mean signal

  static T scalar(double value) { return static_cast<T>(value); }
  T mu_in_f() const { return setup_.mu_in_h ? 0 : scalar(w_.model.mu); }
  GradientUpdate<T> gradient_update() const { return {state_, setup_.mu_in_h ? scalar(w_.model.mu) : 0}; }

  // A formula whose first member is the model's penalty.
  template <template <class, class> class Formula, int kSlot = 0, class... Members>
  void on_domain(const Members&... members) {
    w_.with_penalty([&]<class Penalty>(const Penalty& penalty) {
      w_.on_domain(Formula<T, Penalty>{penalty, members...}, kSlot);
    });
  }

  void update_gradient() {
    const auto scope = w_.phase("data gradient");
    w_.compute_residual(w_.image);
    w_.after_adjoint(w_.frame_scratch, gradient_update());
  }

  Workspace<Executor>& w_;
  GradientSetup setup_;
  GradientState<T> state_ = {};
  T* centre_ = nullptr;
  T* metric_ = nullptr;
  T* gradient_ = nullptr;
  T* gradient_change_ = nullptr;
  T* mean_image_ = nullptr;
  Fields<T> previous_dual_;
  Fields<T> dual_centre_;
  Fields<T> mean_infeasibility_;
};

}  // namespace phidecon
