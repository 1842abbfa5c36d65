// Runs formulas on the CPU's threads. steps/workspace.hpp says what an executor provides. If the convolver works in
// strips, steps are saved up until a result is needed, and then all run in one pass over memory.
#pragma once

#include <algorithm>
#include <chrono>
#include <string>
#include <utility>
#include <vector>

#include "kernels/cpu/buffer.hpp"
#include "kernels/cpu/pass.hpp"
#include "kernels/cpu/wavefront.hpp"
#include "kernels/samples.hpp"

namespace phidecon {

template <class T>
class CpuExecutor {
 public:
  using Scalar = T;

  struct Phase {
    Phase(const CpuExecutor& /*executor*/, const char* /*name*/) {}
    ~Phase() {}  // NOLINT(modernize-use-equals-default): or GCC calls every phase an unused variable
  };

  CpuExecutor(const Geometry& geometry, const BackendSettings& settings)
      : geometry_(geometry), layout_(layout_for(geometry)), settings_(settings), threads_(settings.threads) {
    set_kernels({geometry});
  }

  bool weighs_planes() const {
    return plan_.kind == ConvolutionKind::kFourierSlices && geometry_.has_depth() && !geometry_.is_periodic();
  }

  void set_kernels(std::vector<Geometry> kernels, const Image<double>& weights_by_plane = {}) {
    wait();
    convolvers_.clear();
    kernels_ = std::move(kernels);
    if (weights_by_plane.shape().count() > 0) {
      plan_ = plan_convolution(kernels_[0], {.threads = threads_, .convolution = ConvolutionKind::kFourierSlices});
      convolvers_.push_back(
          ConvolverFactory<T>{kernels_[0], layout_, plan_, threads_}.planes(kernels_, weights_by_plane));
      return;
    }
    for (const Geometry& kernel : kernels_) {
      plan_ = plan_convolution(kernel, settings_);
      convolvers_.push_back(ConvolverFactory<T>{kernel, layout_, plan_, threads_}.make());
    }
  }

  static Layout layout_for(const Geometry& geometry) {
    const Shape& shape = geometry.domain().shape;
    const Index row = padded_length<T>(shape.width);
    return {row, row * shape.height, row * shape.height * shape.depth};
  }

  std::string convolution() const { return plan_.describe(); }

  // Each page is written now. One that was read first would be mapped twice, and stop every thread the second time.
  T* allocate() {
    T* image = images_.emplace_back(layout_.size, std::ssize(images_)).data();
    for_each_run([&](Index start, Index length) {
      for (Index i = start; i < start + length; i += kSamplesInPage) image[i] = 0;
    });
    return image;
  }

  void copy(const T* from, T* to) {
    for_each_run([&](Index start, Index length) { std::copy_n(from + start, length, to + start); });
  }

  void clear(T* image) {
    for_each_run([&](Index start, Index length) { std::fill_n(image + start, length, T{0}); });
  }

  MutableImageView view(T* image, const Box& box) const {
    return MutableImageView(image, geometry_.domain().shape, layout_.row * Index{sizeof(T)}).crop(box);
  }

  void transfer(const ImageView& from, const MutableImageView& to, const Intake& intake = {}) {
    wait();
    const Blocks bands({.shape = on_host(from).shape},
                       {1, divide_up(8 * kPixelsInBand, from.shape.width), from.shape.width});
    parallel_for(bands.count(), threads_,
                 [&](Index i, std::size_t) { copy_pixels(from.crop(bands[i]), on_host(to).crop(bands[i]), intake); });
  }
  void follow_caller() {}
  void join(Convoy& /*convoy*/) {}
  void leave() {}

  template <class Formula>
  void apply(const Box& box, const Formula& formula, int slot = 0, const T* filtered = nullptr) {
    if (works_in_strips()) {
      save({.pass = pass_of(formula, rows(), slot), .box = box});
      return;
    }
    const Blocks bands(box, {1, divide_up(kPixelsInBand, box.shape.width), box.shape.width});
    Pass<T> pass = pass_of(formula, bands.count(), slot);
    parallel_for(bands.count(), threads_,
                 [&](Index part, std::size_t) { pass.take_rows(part, bands[part], filtered); });
    pass.finish();
  }

  template <class Formula>
  void apply_alongside(const Box& box, const Formula& formula) {
    if (stages_.empty()) {
      apply(box, formula);
    } else {
      stages_.back().push_back({.pass = pass_of(formula, rows(), 0), .box = box});
    }
  }

  template <class Formula>
  void convolve(Direction direction, const T* image, const Formula& formula, int slot = 0, std::size_t kernel = 0) {
    if (works_in_strips()) {
      save({.pass = pass_of(formula, rows(), slot), .image = image, .direction = direction});
      return;
    }
    Pass<T> pass = pass_of(formula, convolvers_[kernel]->parts(), slot);
    convolvers_[kernel]->run(direction, image, pass);
    pass.finish();
  }

  template <class Regridding>
  void between_grids(const Shape& shape, const Regridding& step) {
    wait();
    parallel_grid(shape, threads_, step);
  }

  Totals totals() {
    wait();
    return totals_;
  }

  void wait() {
    if (stages_.empty()) return;
    wavefront().run(std::ssize(stages_), [&](Index stage, Strip strip, std::size_t thread) {
      for (Step& step : stages_[static_cast<std::size_t>(stage)]) run_strip(step, strip, thread);
    });
    for (Stage& stage : stages_) {
      for (Step& step : stage) step.pass.finish();
    }
    stages_.clear();
  }

  static bool graph_capture_fell_back() { return false; }

  double lap() {
    wait();
    const Clock::time_point start = std::exchange(lap_start_, Clock::now());
    return std::chrono::duration<double>(lap_start_ - start).count();
  }

 private:
  using Clock = std::chrono::steady_clock;

  static constexpr Index kPixelsInBand = 8192;
  static constexpr Index kSamplesInPage = 4096 / sizeof(T);

  // A formula on a box, or after the convolution of an image.
  struct Step {
    Pass<T> pass;
    Box box;
    const T* image = nullptr;
    Direction direction = Direction::kForward;
  };
  // Steps that do not depend on each other, and so take the same rows together.
  using Stage = std::vector<Step>;

  template <class Formula>
  Pass<T> pass_of(const Formula& formula, Index parts, int slot) {
    return {formula, geometry_.domain().shape, layout_, parts, totals_.data() + slot};
  }

  bool works_in_strips() const { return convolvers_.size() == 1 && convolvers_[0]->strip_reach() > 0; }
  Index rows() const { return geometry_.domain().shape.height; }
  Wavefront wavefront() const { return {rows(), convolvers_[0]->strip_reach(), threads_}; }

  void save(Step step) {
    if (std::ssize(stages_) >= wavefront().most_stages(std::ssize(images_) * layout_.row * Index{sizeof(T)})) wait();
    stages_.emplace_back().push_back(std::move(step));
  }

  void run_strip(Step& step, Strip strip, std::size_t thread) {
    if (step.image != nullptr) {
      convolvers_[0]->run_strip(step.direction, step.image, strip, thread, step.pass);
      return;
    }
    const auto& [origin, shape] = step.box;
    for (Index y = std::max(origin[1], strip.begin); y < std::min(origin[1] + shape.height, strip.end); ++y)
      step.pass.take(y, {0, y, origin[2]}, shape.width, nullptr);
  }

  template <class Work>
  void for_each_run(Work work) {
    wait();
    constexpr Index kRun = 8 * kPixelsInBand;
    parallel_for(divide_up(layout_.size, kRun), threads_,
                 [&](Index run, std::size_t) { work(run * kRun, std::min(kRun, layout_.size - run * kRun)); });
  }

  template <class View>
  static View on_host(const View& view) {
    if (view.memory != Memory::kHost) throw InputError("an image is in GPU memory, but the solver runs on the CPU");
    return view;
  }

  const Geometry& geometry_;
  Layout layout_;
  BackendSettings settings_;
  int threads_;
  ConvolutionPlan plan_;
  std::vector<Geometry> kernels_;
  std::vector<std::unique_ptr<Convolver<T>>> convolvers_;
  std::vector<Buffer<T>> images_;
  std::vector<Stage> stages_;
  Totals totals_ = {};
  Clock::time_point lap_start_ = Clock::now();
};

}  // namespace phidecon
