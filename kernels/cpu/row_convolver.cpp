// Overlap-save convolution of planes that transforms each row of a block, and sums across the rows directly. For a few
// dozen taps that beats a transform across them. Two blocks go together, as the real and imaginary parts of one, since
// FFTW's complex transforms are about three times as quick a sample as its real ones.
#include <vector>

#include "kernels/cpu/buffer.hpp"
#include "kernels/cpu/convolver.hpp"
#include "kernels/cpu/fftw.hpp"
#include "kernels/cpu/parallel.hpp"

namespace phidecon {
namespace {

template <class T>
class RowConvolver final : public Convolver<T> {
 public:
  RowConvolver(const Geometry& geometry, const Layout& layout, const ConvolutionPlan& plan, int threads)
      : geometry_(geometry),
        layout_(layout),
        plan_(plan),
        threads_(threads),
        taps_(geometry.kernel().shape().height),
        width_(plan.window.width),
        lines_(divide_up(2 * width_, kLine)),
        row_stride_(padded_length<T>(2 * width_)),
        correlations_{geometry.correlation(Direction::kForward), geometry.correlation(Direction::kAdjoint)} {
    for (int thread = 0; thread < threads; ++thread) {
      scratch_.push_back({Buffer<T>(row_stride_ + 2 * kRowOverrun<T>, 1), Buffer<T>(row_stride_ + kRowOverrun<T>, 2)});
      if (thread == 0 || !plan.threads_share_blocks)
        stacks_.emplace_back((plan.window.height + kSlicesAtOnce) * row_stride_);
    }
    T* pair = scratch_[0].pair.data();
    forward_ = {TransformKind::kComplexForward, {width_, 1, 1}, {1, 0, 0}, pair, stacks_[0].data()};
    inverse_ = {TransformKind::kComplexInverse, {width_, 1, 1}, {1, 0, 0}, stacks_[0].data(), pair};
    transform_kernel();
  }

  Index parts() const override { return Blocks(geometry_.domain(), plan_.step).count() * plan_.step.height; }

  void run(Direction direction, const T* image, RowSink<T>& sink) override {
    const Correlation& correlation = correlations_[static_cast<std::size_t>(direction)];
    const ExtendedImage<T> input = {image, layout_, correlation.input, geometry_.is_periodic()};
    const Blocks blocks(correlation.output, plan_.step);
    for_each_block(divide_up(blocks.count(), 2), plan_.threads_share_blocks, threads_,
                   [&](Index pair, std::size_t stack, auto for_each) {
                     std::array<Box, 2> boxes = {blocks[2 * pair], Box{.shape = {0, 0, 0}}};
                     if (2 * pair + 1 < blocks.count()) boxes[1] = blocks[2 * pair + 1];
                     run_pair(direction, input, boxes, pair, stacks_[stack].data(), sink, for_each);
                   });
  }

 private:
  static constexpr Index kLine = kCacheLineBytes / Index{sizeof(T)};

  struct Scratch {
    Buffer<T> halves;  // a row of each block
    Buffer<T> pair;    // interleaved
  };

  T* half(const Scratch& scratch, std::size_t which) const {
    return scratch.halves.data() + static_cast<Index>(which) * (row_stride_ / 2 + kRowOverrun<T>);
  }

  void transform_kernel() {
    kernel_ = Buffer<T>(lines_ * taps_ * kLine, 4);
    T* spectrum = stacks_[0].data();
    for (Index tap = 0; tap < taps_; ++tap) {
      place_kernel_row(geometry_, 0, tap, 1 / static_cast<double>(width_), width_, 2, scratch_[0].pair.data());
      forward_(scratch_[0].pair.data(), spectrum);
      for (Index line = 0; line < lines_; ++line)
        std::copy_n(spectrum + line * kLine, kLine, kernel_.data() + (line * taps_ + tap) * kLine);
    }
  }

  template <class ForEach>
  void run_pair(Direction direction, const ExtendedImage<T>& input, const std::array<Box, 2>& boxes, Index pair,
                T* stack, RowSink<T>& sink, ForEach for_each) const {
    const Offset& lead = correlations_[static_cast<std::size_t>(direction)].lead;
    const std::array<Offset, 2> starts = {plan_.window_start(boxes[0], lead), plan_.window_start(boxes[1], lead)};
    const Index outputs = std::max(boxes[0].shape.height, boxes[1].shape.height);
    const Index inputs = outputs + taps_ - 1;

    for_each(inputs, [&](Index y, std::size_t thread) {
      const Scratch& scratch = scratch_[thread];
      T* spectrum = stack + y * row_stride_;
      const auto is_zero = [&](std::size_t i) {
        return boxes[i].shape.width == 0 || input.is_zero_at(1, starts[i][1] + y);
      };
      if (is_zero(0) && is_zero(1)) {
        std::fill_n(spectrum, row_stride_, T{0});
        return;
      }
      const auto row_of = [&](std::size_t i) -> const T* {
        if (!is_zero(i)) return input.row({0, starts[i][1] + y, starts[i][2]}, width_, half(scratch, i));
        return std::fill_n(half(scratch, i), width_, T{0}) - width_;
      };
      kernels_.interleave(row_of(0), row_of(1), scratch.pair.data(), width_);
      forward_(scratch.pair.data(), spectrum);
    });

    constexpr Index kLinesAtOnce = 32;
    const SliceFilter<T> filter = {stack, row_stride_, outputs, kernel_.data(), taps_, direction == Direction::kAdjoint,
                                   0,     inputs};
    for_each(divide_up(lines_, kLinesAtOnce), [&](Index run, std::size_t) {
      kernels_.filter_slices(filter, run * kLinesAtOnce, std::min(kLinesAtOnce, lines_ - run * kLinesAtOnce));
    });

    for_each(outputs, [&](Index y, std::size_t thread) {
      const Scratch& scratch = scratch_[thread];
      inverse_(stack + y * row_stride_, scratch.pair.data());
      kernels_.deinterleave(scratch.pair.data(), half(scratch, 0), half(scratch, 1), width_);
      for (std::size_t i = 0; i < boxes.size(); ++i) {
        const Box& box = boxes[i];
        if (y >= box.shape.height) continue;
        sink.take(pair * plan_.step.height + y, {0, box.origin[1] + y, box.origin[2]}, box.shape.width,
                  half(scratch, i) + (box.origin[2] - starts[i][2]));
      }
    });
  }

  const RowKernels<T>& kernels_ = row_kernels<T>();
  const Geometry& geometry_;
  Layout layout_;
  ConvolutionPlan plan_;
  int threads_;
  Index taps_;  // across the rows
  Index width_;
  Index lines_;       // cache lines in a row's spectrum
  Index row_stride_;  // in reals
  std::array<Correlation, 2> correlations_;
  std::vector<Scratch> scratch_;
  std::vector<Buffer<T>> stacks_;
  Buffer<T> kernel_;
  Transform<T> forward_;
  Transform<T> inverse_;
};

}  // namespace

template <class T>
std::unique_ptr<Convolver<T>> ConvolverFactory<T>::rows() const {
  return std::make_unique<RowConvolver<T>>(geometry, layout, plan, threads);
}

template std::unique_ptr<Convolver<float>> ConvolverFactory<float>::rows() const;
template std::unique_ptr<Convolver<double>> ConvolverFactory<double>::rows() const;

}  // namespace phidecon
