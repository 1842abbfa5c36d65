// The back end, written once for every executor.
#pragma once

#include <algorithm>
#include <cmath>

#include "kernels/steps/image_gradient_steps.hpp"
#include "kernels/steps/image_splitting_steps.hpp"
#include "kernels/steps/image_weights.hpp"

namespace phidecon {

template <class Executor>
class ImageBackend final : public Backend {
 public:
  ImageBackend(const Geometry& geometry, const BackendSettings& settings) : w_(geometry, settings) {}

  std::string convolution() const override { return w_.executor.convolution(); }
  bool graph_capture_fell_back() const override { return w_.executor.graph_capture_fell_back(); }
  std::int64_t convolutions() const override { return w_.convolutions; }

  void convolve(Direction direction, const ImageView& input, const MutableImageView& output) override {
    const auto scope = w_.phase("convolve");
    const bool is_forward = direction == Direction::kForward;
    const MutableImageView on_domain = w_.executor.view(w_.image, w_.geometry.domain());
    const MutableImageView on_frame = w_.executor.view(w_.frame_scratch, w_.geometry.frame());
    w_.executor.transfer(input, is_forward ? on_domain : on_frame);
    w_.blur.apply(direction, is_forward ? w_.image : w_.frame_scratch,
                  KeepPositive<T>{nullptr, is_forward ? w_.frame_scratch : w_.image});
    w_.executor.transfer(is_forward ? on_frame : on_domain, output);
    w_.executor.wait();
  }

  void set_blur(const Blur& blur) override {
    const auto scope = w_.phase("set blur");
    w_.blur.replace(blur);
  }

  DataSummary load(const Frame& frame, const Camera& camera) override {
    const auto scope = w_.phase("upload");
    add_back_ = camera.add_back;
    const double truth_peak = frame.truth ? load_truth(frame.truth) : 0;
    // Float holds 24 bits, so a wider pixel meets the offset and the saturation level before it is narrowed.
    const bool narrows =
        sizeof(T) == 4 && sample_bytes(frame.image.type) >= 4 && frame.image.type != SampleType::kFloat32;
    const Intake intake = {camera.offset, camera.saturation};
    w_.upload(frame.image, w_.counts, narrows ? intake : Intake{});
    if (frame.mask) w_.upload(frame.mask, w_.frame_scratch);
    if (frame.background) w_.upload(frame.background, w_.require(w_.background));
    if (frame.weights) w_.upload(frame.weights, w_.require(w_.data_weights));
    w_.has_background_image = static_cast<bool>(frame.background);
    w_.has_data_weights = static_cast<bool>(frame.weights);
    if (camera.outer_light.cells) add_outer_light(camera.outer_light);
    apply_camera(camera, narrows ? Intake{} : intake, static_cast<bool>(frame.mask));
    w_.data.truth_peak = truth_peak;
    return w_.data;
  }

  DataSummary load_binned(Backend& other) override {
    const auto scope = w_.phase("binning");
    other.wait();
    const Workspace<Executor>& fine = dynamic_cast<ImageBackend&>(other).w_;
    const Likelihood<T> data = fine.likelihood();
    w_.executor.between_grids(
        w_.geometry.frame().shape,
        BinPairs<T>{fine.frame_pixels(data.counts), fine.frame_pixels(data.background.image),
                    fine.frame_pixels(data.weights), data.background.level, w_.frame_pixels(w_.counts),
                    w_.frame_pixels(w_.require(w_.background)), w_.frame_pixels(w_.require(w_.data_weights))});
    w_.has_background_image = w_.has_data_weights = true;
    add_back_ = 0;
    apply_camera({}, {}, false);
    return w_.data;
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
    clear(w_.dual);
    clear(w_.packed_dual);
    if (w_.has_points()) w_.executor.clear(w_.require(w_.points));
    if (start == Start::kFlat) {
      w_.on_domain(Combination<T>{0, w_.sensitivity, 0, w_.sensitivity, scalar(w_.data.level), w_.image});
      return;
    }
    if (start == Start::kLocalMean) {
      w_.compute_local_mean(w_.image);
      return;
    }
    w_.on_frame(Signal<T>{.data = w_.likelihood(), .gain = 1, .result = w_.frame_scratch});
    w_.after_adjoint(w_.frame_scratch, KeepPositive<T>{nullptr, w_.image});
  }

  void start_from(Backend& other) override {
    start(Start::kFlat);
    const auto scope = w_.phase("start");
    auto& coarse = dynamic_cast<ImageBackend&>(other);
    const T* scene = [&] {
      const auto its_scope = coarse.w_.phase("estimate");
      return coarse.estimate();
    }();
    coarse.wait();
    const Geometry& grid = coarse.w_.geometry;
    Offset origin = {};
    for (std::size_t axis = 0; axis < kAxes; ++axis)
      origin[axis] = kPair[axis] * grid.frame().origin[axis] - w_.geometry.frame().origin[axis];
    w_.executor.clear(w_.image);
    w_.executor.between_grids(
        w_.geometry.domain().shape,
        AddEnlarged<T>(coarse.w_.executor.view(const_cast<T*>(scene), grid.domain()), kPair, origin,
                       coarse.w_.data.scale, w_.executor.view(w_.image, w_.geometry.domain())));
    w_.executor.wait();
  }

  void resume(double image_factor, double dual_factor) override {
    const auto scope = w_.phase("warm start");
    w_.on_domain(w_.scaled(image_factor, smooth_estimate(), w_.image));
    if (w_.has_points()) w_.on_domain(w_.scaled(image_factor, w_.points, w_.points));
    is_splitting_ = false;
    w_.for_each_part(w_.dual, [&](T* part) { w_.on_domain(w_.scaled(dual_factor, part, part)); });
    clear(w_.packed_dual);
    w_.compute_sensitivity();
  }

  void weigh_by_pilot(bool starts_there) override {
    const auto scope = w_.phase("weights");
    weights_.weigh_by_pilot(starts_there);
  }

  void weigh_by_layers() override {
    const auto scope = w_.phase("weights");
    weights_.weigh_by_layers();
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
    w_.richardson_lucy_step(w_.image);
  }

  Evaluation evaluate() override {
    using Sums = PenaltySums<T, TvPenalty<T>>;
    const auto scope = w_.phase("objective");
    w_.with_duals([&]<class Penalty, class Duals>(const Penalty& penalty, const Duals& dual) {
      w_.on_domain(PenaltySums<T, Penalty, Duals>{penalty, smooth_estimate(), dual, w_.point_layer()});
    });
    w_.after_blur(estimate(), DataTerm<T>{w_.likelihood(), 0, is_splitting_ ? w_.data_dual : nullptr}, Sums::kSums);
    const Totals totals = w_.executor.totals();
    return {totals[Sums::kSums],
            totals[Sums::kVariation],
            totals[Sums::kSquares],
            totals[Sums::kSlack],
            totals[std::size_t{Sums::kSums} + DataTerm<T>::kSlack],
            totals[Sums::kPoints]};
  }

  double stationarity() override {
    const auto scope = w_.phase("stationarity");
    if (!is_splitting_) w_.compute_residual(w_.image);
    w_.with_duals([&]<class Penalty, class Duals>(const Penalty& penalty, const Duals& dual) {
      w_.after_adjoint(
          is_splitting_ ? w_.data_dual : w_.frame_scratch,
          Stationarity<T, Penalty, Duals>{penalty, smooth_estimate(), dual, w_.point_layer(), scalar(w_.model.mu)});
    });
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

  void store(const MutableImageView& output, Layer layer) override {
    const auto scope = w_.phase("download");
    if (layer == Layer::kScene) {
      w_.on_domain(w_.scaled(w_.data.scale, estimate(), w_.sensitivity));  // which any next solve computes again
      w_.download(w_.executor.view(w_.sensitivity, w_.geometry.domain()), output);
      return;
    }
    if (layer == Layer::kWeights || layer == Layer::kPointWeights) {
      w_.download(w_.executor.view(layer == Layer::kWeights ? w_.weights : w_.point_weights, w_.geometry.domain()),
                  output);
      return;
    }
    const T* image = layer == Layer::kPoints && w_.has_points() ? w_.points : estimate();
    w_.on_frame(w_.scaled(layer == Layer::kImage || w_.has_points() ? w_.data.scale : 0, image, w_.frame_scratch));
    if (layer == Layer::kImage) add_on_frame(add_back_, w_.frame_scratch);
    // Restoring the scale can overflow, and so can narrowing to the output's type.
    const T most = output.type == SampleType::kFloat32 ? std::numeric_limits<float>::max() : kLargest;
    w_.on_frame(Magnitude<T>{{const_cast<T*>(estimate()), nullptr, 0, kLargest, kLargest}});
    if (w_.executor.totals()[0] * w_.data.scale + std::abs(add_back_) >= most)
      throw NumericalError("the result is too large for its type");
    w_.download(w_.executor.view(w_.frame_scratch, w_.geometry.frame()), output);
  }

  void transfer(const ImageView& from, const MutableImageView& to) override {
    const auto scope = w_.phase("transfer");
    w_.download(from, to);
  }

  void join(Convoy& convoy) override {
    const auto scope = w_.phase("join");
    w_.executor.join(convoy);
  }

  void leave() override { w_.executor.leave(); }

 private:
  using T = typename Executor::Scalar;

  static constexpr T kLargest = std::numeric_limits<T>::max();
  // Of the mean signal. Below it, a residual is only rounding.
  static constexpr double kLeastPrediction = 1e-3;

  static T scalar(double value) { return static_cast<T>(value); }
  const T* estimate() { return is_splitting_ ? splitting_.estimate() : w_.image; }
  const T* smooth_estimate() { return is_splitting_ ? splitting_.smooth_estimate() : w_.image; }

  // The cells pass through an image that the next solve computes again.
  void add_outer_light(const CoarseLight& light) {
    if (!std::exchange(w_.has_background_image, true)) w_.executor.clear(w_.require(w_.background));
    const MutableImageView cells = w_.executor.view(w_.sensitivity, {.shape = light.cells.shape});
    w_.executor.transfer(light.cells, cells);
    const Box& frame = w_.geometry.frame();
    w_.executor.between_grids(
        frame.shape, AddEnlarged<T>(cells, light.cell, light.origin, 1, w_.executor.view(w_.background, frame)));
  }

  // From the images as they were given to y and b, and their summary. A mask is in the frame's scratch.
  void apply_camera(const Camera& camera, const Intake& intake, bool has_mask) {
    using Sums = CameraModel<T>;
    const RawInput<T> input = {w_.counts,
                               has_mask ? w_.frame_scratch : nullptr,
                               scalar(intake.offset),
                               scalar(intake.saturation),
                               kLargest,
                               w_.likelihood().weights};
    const double heaviest = w_.has_data_weights ? magnitude({w_.data_weights, nullptr, 0, kLargest, kLargest}) : 1;
    const double largest = magnitude(input) + camera.shift;
    const double reference = std::max(largest, camera.background);
    constexpr int kMostDoublings = std::numeric_limits<T>::max_exponent - 2;
    const int doublings = reference > 0 ? std::clamp(std::ilogb(reference), -kMostDoublings, kMostDoublings) : 0;
    const double scale = camera.normalise ? std::ldexp(1.0, doublings) : 1;
    w_.background_level = scalar((camera.background + camera.shift) / scale);
    w_.on_frame(Sums{input, w_.has_background_image ? w_.background : nullptr, scalar(1 / scale),
                     scalar(camera.shift / scale), w_.background_level});

    const Totals totals = w_.executor.totals();
    const double signal = std::max(totals[Sums::kSignal], 1e-4 * totals[Sums::kTotal]);
    // Without the type's name, nvcc 13.0 drops the designators here, and fills the members in order.
    w_.data = DataSummary{.scale = scale,
                          .observed = totals[Sums::kObserved],
                          .negative = totals[Sums::kNegative],
                          .bad_background = totals[Sums::kBadBackground],
                          .total = totals[Sums::kTotal],
                          .largest = largest / scale,
                          .largest_weight = heaviest,
                          .level = signal > 0 ? signal / totals[Sums::kObserved] : 0};
  }

  template <class Duals>
  void clear(const Duals& fields) {
    w_.for_each_part(fields, [&](T* part) { w_.executor.clear(part); });
  }

  double magnitude(const RawInput<T>& input) {
    w_.on_frame(Magnitude<T>{input});
    return w_.executor.totals()[0];
  }

  double load_truth(const ImageView& truth) {
    w_.upload(truth, w_.require(truth_));
    const double peak = magnitude({truth_, nullptr, 0, kLargest, kLargest});
    add_on_frame(-add_back_, truth_);
    return peak;
  }

  void add_on_frame(double constant, T* image) {
    if (constant != 0) w_.on_frame(AddConstant<T>{scalar(constant), image});
  }

  Workspace<Executor> w_;
  ImageGradientSteps<Executor> gradient_{w_};
  ImageSplittingSteps<Executor> splitting_{w_};
  ImageWeights<Executor> weights_{w_};
  bool is_splitting_ = false;
  T* held_out_ = nullptr;
  T* truth_ = nullptr;
  double add_back_ = 0;
};

}  // namespace phidecon
