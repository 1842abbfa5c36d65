// The back end, written once for every executor.
#pragma once

#include <algorithm>
#include <cmath>

#include "kernels/steps/image_gradient_steps.hpp"
#include "kernels/steps/image_splitting_steps.hpp"

namespace phidecon {

template <class Executor>
class ImageBackend final : public Backend {
 public:
  ImageBackend(const Geometry& geometry, const BackendSettings& settings) : w_(geometry, settings) {}

  std::string convolution() const override { return w_.executor.convolution(); }
  std::int64_t convolutions() const override { return w_.convolutions; }

  void convolve(Direction direction, const ImageView& input, const MutableImageView& output) override {
    const auto scope = w_.phase("convolve");
    const bool is_forward = direction == Direction::kForward;
    const MutableImageView on_domain = w_.executor.view(w_.image, w_.geometry.domain());
    const MutableImageView on_frame = w_.executor.view(w_.frame_scratch, w_.geometry.frame());
    w_.executor.transfer(input, is_forward ? on_domain : on_frame);
    w_.executor.convolve(direction, is_forward ? w_.image : w_.frame_scratch,
                         KeepPositive<T>{nullptr, is_forward ? w_.frame_scratch : w_.image});
    w_.executor.transfer(is_forward ? on_frame : on_domain, output);
    w_.executor.wait();
  }

  DataSummary load(const Frame& frame, const Camera& camera) override {
    using Sums = CameraModel<T>;
    const auto scope = w_.phase("upload");
    const double truth_peak = frame.truth ? load_truth(frame.truth) : 0;
    // Float holds 24 bits, so a wider pixel meets the offset and the saturation level before it is narrowed.
    const bool narrows =
        sizeof(T) == 4 && sample_bytes(frame.image.type) >= 4 && frame.image.type != SampleType::kFloat32;
    const Intake intake = {camera.offset, camera.saturation};
    const Intake remaining = narrows ? Intake{} : intake;
    w_.upload(frame.image, w_.counts, narrows ? intake : Intake{});
    if (frame.mask) w_.upload(frame.mask, w_.frame_scratch);
    if (frame.background) w_.upload(frame.background, w_.require(w_.background));
    w_.has_background_image = static_cast<bool>(frame.background);

    const RawInput<T> input = {w_.counts, frame.mask ? w_.frame_scratch : nullptr, scalar(remaining.offset),
                               scalar(remaining.saturation), kLargest};
    const double largest = magnitude(input) + camera.shift;
    const double reference = std::max(largest, camera.background);
    constexpr int kMostDoublings = std::numeric_limits<T>::max_exponent - 2;
    const int doublings = reference > 0 ? std::clamp(std::ilogb(reference), -kMostDoublings, kMostDoublings) : 0;
    const double scale = camera.normalise ? std::ldexp(1.0, doublings) : 1;
    w_.background_level = scalar((camera.background + camera.shift) / scale);
    w_.on_frame(Sums{input, frame.background ? w_.background : nullptr, scalar(1 / scale), scalar(camera.shift / scale),
                     w_.background_level});

    const Totals totals = w_.executor.totals();
    const double signal = std::max(totals[Sums::kSignal], 1e-4 * totals[Sums::kTotal]);
    return w_.data = {.scale = scale,
                      .observed = totals[Sums::kObserved],
                      .negative = totals[Sums::kNegative],
                      .bad_background = totals[Sums::kBadBackground],
                      .total = totals[Sums::kTotal],
                      .largest = largest / scale,
                      .truth_peak = truth_peak,
                      .level = signal > 0 ? signal / totals[Sums::kObserved] : 0};
  }

  void hold_out(const ImageView& pattern) override {
    const auto scope = w_.phase("hold out");
    w_.upload(pattern, w_.require(held_out_));
    w_.on_frame(HoldOut<T>{w_.counts, held_out_});
  }

  void set_model(const Model& model) override { w_.model = model; }

  void start(Start start) override {
    const auto scope = w_.phase("start");
    is_splitting_ = false;
    w_.compute_sensitivity();
    if (w_.data_dual != nullptr) w_.executor.clear(w_.data_dual);
    w_.for_each_component(w_.dual, [&](T* component) { w_.executor.clear(component); });
    if (start == Start::kFlat) {
      w_.on_domain(Combination<T>{0, w_.sensitivity, 0, w_.sensitivity, scalar(w_.data.level), w_.image});
      return;
    }
    Signal<T> signal = {.data = w_.likelihood(), .gain = 1, .result = w_.frame_scratch};
    if (start == Start::kBackProjection) {
      w_.on_frame(signal);
      w_.after_adjoint(w_.frame_scratch, KeepPositive<T>{nullptr, w_.image});
      return;
    }
    signal.background_weight = 1;
    w_.on_frame(signal);
    signal.elsewhere = scalar(w_.data.level);
    signal.result = w_.image;
    w_.on_frame(signal);
    replicate_edges(w_.image);
    w_.after_adjoint(w_.frame_scratch, LocalMean<T>{w_.sensitivity, w_.image});
  }

  void resume(double image_factor, double dual_factor) override {
    const auto scope = w_.phase("warm start");
    w_.on_domain(w_.scaled(image_factor, estimate(), w_.image));
    is_splitting_ = false;
    w_.for_each_component(w_.dual, [&](T* component) { w_.on_domain(w_.scaled(dual_factor, component, component)); });
    w_.compute_sensitivity();
  }

  GradientSteps& gradient_steps(const GradientSetup& setup) override {
    gradient_.begin(setup);
    return gradient_;
  }

  SplittingSteps& splitting_steps() override {
    splitting_.begin();
    is_splitting_ = true;
    return splitting_;
  }

  // A multiplicative update cannot leave zero.
  void begin_richardson_lucy() override {
    const auto scope = w_.phase("begin");
    w_.on_domain(Combination<T>{1, w_.image, 0, w_.image, scalar(1e-6 * w_.data.level), w_.image});
  }

  void richardson_lucy_step() override {
    const auto scope = w_.phase("iteration");
    w_.after_blur(w_.image, CountRatio<T>{w_.likelihood(), scalar(w_.model.ratio_cap), w_.frame_scratch});
    w_.after_adjoint(w_.frame_scratch,
                     MultiplicativeUpdate<T>{w_.sensitivity, 1000 * std::numeric_limits<T>::epsilon(), w_.image});
  }

  Evaluation evaluate() override {
    using Sums = Penalties<T>;
    const auto scope = w_.phase("objective");
    w_.on_domain(Sums{w_.differences(), estimate(), w_.dual, scalar(w_.model.lambda)});
    w_.after_blur(estimate(), DataTerm<T>{w_.likelihood(), 0, is_splitting_ ? w_.data_dual : nullptr}, Sums::kSums);
    const Totals totals = w_.executor.totals();
    return {totals[Sums::kSums], totals[Sums::kVariation], totals[Sums::kSquares], totals[Sums::kSlack],
            totals[std::size_t{Sums::kSums} + DataTerm<T>::kSlack]};
  }

  double stationarity() override {
    const auto scope = w_.phase("stationarity");
    if (!is_splitting_) w_.compute_residual(w_.image);
    w_.after_adjoint(is_splitting_ ? w_.data_dual : w_.frame_scratch,
                     Stationarity<T>{w_.differences(), estimate(), w_.dual, scalar(w_.model.mu)});
    return w_.executor.totals()[0];
  }

  double held_out_divergence(double shift) override {
    const auto scope = w_.phase("held-out divergence");
    Likelihood<T> held_out = w_.likelihood();
    held_out.counts = held_out_;
    w_.after_blur(estimate(), DataTerm<T>{held_out, scalar(shift)});
    return w_.executor.totals()[0];
  }

  double residual_correlation() override {
    using Sums = Autocorrelation<T>;
    const auto scope = w_.phase("residual correlation");
    Likelihood<T> data = w_.likelihood();
    data.floor = scalar(kLeastPrediction * w_.data.positive_level());
    w_.after_blur(estimate(), StandardResidual<T>{data, w_.frame_scratch});
    w_.on_frame(Sums{w_.frame_scratch});
    const Totals totals = w_.executor.totals();
    const double bias = totals[Sums::kTotal] * totals[Sums::kTotal] / w_.data.observed;
    const double variance = totals[Sums::kSelf] - bias;
    return variance > 0 ? (std::max(totals[Sums::kAlongY], totals[Sums::kAlongX]) - bias) / variance : 0;
  }

  double squared_error() override {
    const auto scope = w_.phase("error");
    w_.on_frame(SquaredError<T>{estimate(), truth_, scalar(1 / w_.data.scale)});
    return w_.executor.totals()[0];
  }

  void wait() override {
    const auto scope = w_.phase("wait");
    w_.executor.wait();
  }

  double lap() override {
    const auto scope = w_.phase("lap");
    return w_.executor.lap();
  }

  void store(const MutableImageView& output) override {
    const auto scope = w_.phase("download");
    w_.on_frame(w_.scaled(w_.data.scale, estimate(), w_.frame_scratch));
    // Restoring the scale can overflow, and so can narrowing to the output's type.
    const T most = output.type == SampleType::kFloat32 ? std::numeric_limits<float>::max() : kLargest;
    w_.on_frame(Magnitude<T>{{const_cast<T*>(estimate()), nullptr, 0, kLargest, kLargest}});
    if (w_.executor.totals()[0] * w_.data.scale >= most) throw NumericalError("the result is too large for its type");
    w_.download(w_.executor.view(w_.frame_scratch, w_.geometry.frame()), output);
  }

  void transfer(const ImageView& from, const MutableImageView& to) override {
    const auto scope = w_.phase("transfer");
    w_.download(from, to);
  }

 private:
  using T = typename Executor::Scalar;

  static constexpr T kLargest = std::numeric_limits<T>::max();
  // Of the mean signal. Below it, a residual is only rounding.
  static constexpr double kLeastPrediction = 1e-3;

  static T scalar(double value) { return static_cast<T>(value); }
  const T* estimate() { return is_splitting_ ? splitting_.estimate() : w_.image; }

  double magnitude(const RawInput<T>& input) {
    w_.on_frame(Magnitude<T>{input});
    return w_.executor.totals()[0];
  }

  double load_truth(const ImageView& truth) {
    w_.upload(truth, w_.require(truth_));
    return magnitude({truth_, nullptr, 0, kLargest, kLargest});
  }

  // Fills the margin from the frame's faces, by copying from views that do not advance along an axis.
  void replicate_edges(T* image) {
    Box filled = w_.geometry.frame();
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      const Index first = filled.origin[axis];
      const Index end = first + filled.shape[axis];
      const Index extent = w_.geometry.domain().shape[axis];
      for (const auto& [begin, length, face] : {Offset{0, first, first}, Offset{end, extent - end, end - 1}}) {
        if (length == 0) continue;
        Box margin = filled;
        margin.shape[axis] = length;
        margin.origin[axis] = face;
        ImageView source = w_.executor.view(image, margin);
        source.strides[axis] = 0;
        margin.origin[axis] = begin;
        w_.executor.transfer(source, w_.executor.view(image, margin));
      }
      filled.origin[axis] = 0;
      filled.shape[axis] = extent;
    }
  }

  Workspace<Executor> w_;
  ImageGradientSteps<Executor> gradient_{w_};
  ImageSplittingSteps<Executor> splitting_{w_};
  bool is_splitting_ = false;
  T* held_out_ = nullptr;
  T* truth_ = nullptr;
};

}  // namespace phidecon
