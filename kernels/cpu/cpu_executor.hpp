// Runs formulas on the CPU's threads. steps/workspace.hpp says what an executor provides.
#pragma once

#include <algorithm>
#include <chrono>
#include <string>
#include <utility>
#include <vector>

#include "kernels/cpu/buffer.hpp"
#include "kernels/cpu/convolver.hpp"
#include "kernels/cpu/parallel.hpp"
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
      : geometry_(geometry),
        layout_(layout_for(geometry)),
        threads_(settings.threads),
        plan_(plan_convolution(geometry, settings)),
        convolver_(ConvolverFactory<T>{geometry, layout_, plan_, threads_}.make()) {}

  static Layout layout_for(const Geometry& geometry) {
    const Shape& shape = geometry.domain().shape;
    const Index row = padded_length<T>(shape.width);
    return {row, row * shape.height, row * shape.height * shape.depth};
  }

  std::string convolution() const { return plan_.describe(); }

  T* allocate() { return images_.emplace_back(layout_.size, std::ssize(images_)).data(); }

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
    copy_pixels(on_host(from), on_host(to), intake);
  }
  void follow_caller() {}

  template <class Formula>
  void apply(const Box& box, const Formula& formula, int slot = 0) {
    const Blocks bands(box, {1, divide_up(kPixelsInBand, box.shape.width), box.shape.width});
    Pass pass(*this, formula, bands.count());
    parallel_for(bands.count(), threads_, [&](Index part, std::size_t) {
      const Box band = bands[part];
      for (Index y = 0; y < band.shape.height; ++y) {
        pass.take(part, {band.origin[0], band.origin[1] + y, band.origin[2]}, band.shape.width, nullptr);
      }
    });
    pass.finish(slot);
  }

  template <class Formula>
  void convolve(Direction direction, const T* image, const Formula& formula, int slot = 0) {
    Pass pass(*this, formula, convolver_->parts());
    convolver_->run(direction, image, pass);
    pass.finish(slot);
  }

  template <class First, class Second, class Third>
  void chain(const T* adjoint_input, const First& first, const T* blur_input, const Second& second, const Third& third,
             bool /*repeats*/) {
    static_assert(First::kSums + Second::kSums + Third::kSums == 0);
    Pass after_adjoint(*this, first, 0);
    Pass after_blur(*this, second, 0);
    Pass last(*this, third, 0);
    if (convolver_->run_chain({adjoint_input, after_adjoint, blur_input, after_blur, last})) return;
    convolve(Direction::kAdjoint, adjoint_input, first);
    convolve(Direction::kForward, blur_input, second);
    apply(geometry_.domain(), third);
  }

  Totals totals() const { return totals_; }
  void wait() {}

  double lap() {
    const Clock::time_point start = std::exchange(lap_start_, Clock::now());
    return std::chrono::duration<double>(lap_start_ - start).count();
  }

 private:
  using Clock = std::chrono::steady_clock;

  static constexpr Index kPixelsInBand = 8192;
  // The hardware foresees a walk along whole rows or long runs, but not one down a narrow block.
  static constexpr Index kLongRun = 4096 / sizeof(T);

  // One formula on its way over the image.
  class Pass final : public RowSink<T> {
   public:
    template <class Formula>
    Pass(CpuExecutor& executor, const Formula& formula, Index parts)
        : executor_(executor),
          function_(row_kernels<T>().formulas[Formulas<T>::template index_of<Formula>()]),
          formula_(&formula),
          terms_(Formula::kSums),
          takes_maximum_(kTakesMaximum<Formula>) {
      executor.partial_totals_.assign(static_cast<std::size_t>(parts * terms_), 0);
    }

    void take(Index part, const Offset& start, Index length, const T* values) override {
      const Shape& shape = executor_.geometry_.domain().shape;
      const Layout& layout = executor_.layout_;
      const auto [z, y, x] = start;
      const Row<T> row = {.offset = layout.at({z, y, 0}),
                          .begin = x,
                          .end = x + length,
                          .width = shape.width,
                          .to_next = {z + 1 < shape.depth ? layout.plane : 0, y + 1 < shape.height ? layout.row : 0},
                          .to_previous = {z > 0 ? -layout.plane : 0, y > 0 ? -layout.row : 0},
                          .look_ahead = length < kLongRun && 4 * length < 3 * shape.width ? layout.row : 0,
                          .filtered = values};
      function_(formula_, row, executor_.partial_totals_.data() + part * terms_);
    }

    void finish(int slot) {
      double* totals = executor_.totals_.data() + slot;
      std::fill_n(totals, terms_, 0);
      Index term = 0;
      for (const double partial : executor_.partial_totals_) {
        totals[term] = takes_maximum_ ? std::max(totals[term], partial) : totals[term] + partial;
        term = term + 1 < terms_ ? term + 1 : 0;
      }
    }

   private:
    CpuExecutor& executor_;
    RowFunction<T> function_;
    const void* formula_;
    Index terms_;
    bool takes_maximum_;
  };

  template <class Work>
  void for_each_run(Work work) const {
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
  int threads_;
  ConvolutionPlan plan_;
  std::unique_ptr<Convolver<T>> convolver_;
  std::vector<Buffer<T>> images_;
  std::vector<double> partial_totals_;
  Totals totals_ = {};
  Clock::time_point lap_start_ = Clock::now();
};

}  // namespace phidecon
