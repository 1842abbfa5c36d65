// Overlap-save convolution that transforms each slice of a block (a row in 2-D, a plane in 3-D), and sums across
// the slices directly. For a few dozen taps that beats a transform across them. Two blocks go together, as the real
// and imaginary parts of one, since FFTW's complex transforms are about twice as quick a sample as its real ones.
#include <vector>

#include "kernels/cpu/buffer.hpp"
#include "kernels/cpu/convolver.hpp"
#include "kernels/cpu/fftw.hpp"
#include "kernels/cpu/parallel.hpp"

namespace phidecon {
namespace {

template <class T>
class SliceConvolver final : public Convolver<T> {
 public:
  SliceConvolver(const Geometry& geometry, const Layout& layout, const ConvolutionPlan& plan, int threads)
      : geometry_(geometry),
        layout_(layout),
        plan_(plan),
        threads_(threads),
        outer_(outer_axis(geometry)),
        taps_(geometry.kernel().shape()[outer_]),
        width_(plan.window.width),
        rows_(geometry.has_depth() ? plan.window.height : 1),
        row_stride_(padded_length<T>(2 * width_)),
        column_stride_(padded_length<T>(2 * rows_)),
        lines_(divide_up(2 * rows_ * width_, kLine)),
        slice_stride_(padded_length<T>(lines_ * kLine)),
        correlations_{geometry.correlation(Direction::kForward), geometry.correlation(Direction::kAdjoint)} {
    for (int thread = 0; thread < threads; ++thread) {
      scratch_.push_back(
          {Buffer<T>(row_stride_ + 2 * kRowOverrun<T>, 1), Buffer<T>(kRowsAtOnce * row_stride_, 2),
           Buffer<T>(std::max(rows_ * row_stride_, (width_ + kRowsAtOnce) * (column_stride_ + 2 * kRowsAtOnce)), 3)});
      if (thread == 0 || !plan.threads_share_blocks)
        stacks_.emplace_back((plan.window[outer_] + kSlicesAtOnce) * slice_stride_);
    }
    plan_transforms();
    transform_kernel();
  }

  Index parts() const override { return Blocks(geometry_.domain(), plan_.step).count() * plan_.step[outer_]; }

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
  static constexpr Index kRowsAtOnce = 8;

  struct Scratch {
    Buffer<T> halves;  // a row of each block
    Buffer<T> rows;    // interleaved
    Buffer<T> plane;   // transformed along one axis only
  };

  T* half(const Scratch& scratch, std::size_t which) const {
    return scratch.halves.data() + static_cast<Index>(which) * (row_stride_ / 2 + kRowOverrun<T>);
  }

  // FFTW reads across rows faster than it writes across them, so each transform writes along a row, and a plane's
  // spectrum is stored transposed.
  void plan_transforms() {
    constexpr TransformKind kForward = TransformKind::kComplexForward;
    constexpr TransformKind kInverse = TransformKind::kComplexInverse;
    T* rows = scratch_[0].rows.data();
    T* plane = scratch_[0].plane.data();
    T* stack = stacks_[0].data();
    row_forward_ = {kForward, {width_, 1, 1}, {1, 0, 0}, rows, stack};
    if (!geometry_.has_depth()) {
      row_inverse_ = {kInverse, {width_, 1, 1}, {1, 0, 0}, stack, rows};
      return;
    }
    column_forward_ = {kForward, {rows_, row_stride_ / 2, 1}, {width_, 1, rows_}, plane, stack};
    column_inverse_ = {kInverse, {rows_, 1, 1}, {width_, rows_, column_stride_ / 2}, stack, plane};
    row_inverse_ = {kInverse, {width_, column_stride_ / 2, 1}, {kRowsAtOnce, 1, row_stride_ / 2}, plane, rows};
  }

  // fill_row(y, row) supplies the slice.
  template <class FillRow>
  void transform_slice(const Scratch& scratch, T* spectrum, FillRow fill_row) const {
    for (Index y = 0; y < rows_; ++y) {
      fill_row(y, scratch.rows.data());
      row_forward_(scratch.rows.data(), geometry_.has_depth() ? scratch.plane.data() + y * row_stride_ : spectrum);
    }
    if (geometry_.has_depth()) column_forward_(scratch.plane.data(), spectrum);
  }

  void transform_kernel() {
    const double scale = 1 / static_cast<double>(rows_ * width_);
    kernel_ = Buffer<T>(lines_ * taps_ * kLine, 4);
    parallel_for(taps_, threads_, [&](Index tap, std::size_t thread) {
      T* spectrum = stacks_[0].data() + tap * slice_stride_;
      transform_slice(scratch_[thread], spectrum, [&](Index row, T* values) {
        const Index y = outer_ == 0 ? wrap(row + geometry_.centre()[1], rows_) : tap;
        place_kernel_row(geometry_, outer_ == 0 ? tap : 0, y, scale, width_, 2, values);
      });
      for (Index line = 0; line < lines_; ++line)
        std::copy_n(spectrum + line * kLine, kLine, kernel_.data() + (line * taps_ + tap) * kLine);
    });
  }

  template <class ForEach>
  void run_pair(Direction direction, const ExtendedImage<T>& input, const std::array<Box, 2>& boxes, Index pair,
                T* stack, RowSink<T>& sink, ForEach for_each) const {
    const Offset& lead = correlations_[static_cast<std::size_t>(direction)].lead;
    const std::array<Offset, 2> starts = {plan_.window_start(boxes[0], lead), plan_.window_start(boxes[1], lead)};
    const Index outputs = std::max(boxes[0].shape[outer_], boxes[1].shape[outer_]);

    for_each(outputs + taps_ - 1, [&](Index slice, std::size_t thread) {
      const Scratch& scratch = scratch_[thread];
      T* spectrum = stack + slice * slice_stride_;
      const auto is_zero = [&](std::size_t i) {
        return boxes[i].shape.width == 0 || input.is_zero_at(outer_, starts[i][outer_] + slice);
      };
      if (is_zero(0) && is_zero(1)) {
        std::fill_n(spectrum, slice_stride_, T{0});
        return;
      }
      transform_slice(scratch, spectrum, [&](Index row, T* values) {
        const auto row_of = [&](std::size_t i) -> const T* {
          if (!is_zero(i)) return input.row(row_start(geometry_, starts[i], slice, row), width_, half(scratch, i));
          return std::fill_n(half(scratch, i), width_, T{0}) - width_;
        };
        kernels_.interleave(row_of(0), row_of(1), values, width_);
      });
    });

    constexpr Index kLinesAtOnce = 32;
    for_each(divide_up(lines_, kLinesAtOnce), [&](Index run, std::size_t) {
      const Index first = run * kLinesAtOnce;
      kernels_.filter_slices({stack, slice_stride_, outputs, kernel_.data(), taps_, direction == Direction::kAdjoint},
                             first, std::min(kLinesAtOnce, lines_ - first));
    });

    for_each(outputs, [&](Index slice, std::size_t thread) {
      const Scratch& scratch = scratch_[thread];
      const auto emit = [&](Index row, const T* values) {
        kernels_.deinterleave(values, half(scratch, 0), half(scratch, 1), width_);
        for (std::size_t i = 0; i < boxes.size(); ++i) {
          const Box& box = boxes[i];
          const Index y = outer_ == 0 ? starts[i][1] + row - box.origin[1] : 0;
          if (slice >= box.shape[outer_] || y < 0 || y >= box.shape.height) continue;
          sink.take(pair * plan_.step[outer_] + slice, row_start(geometry_, box.origin, slice, y), box.shape.width,
                    half(scratch, i) + (box.origin[2] - starts[i][2]));
        }
      };
      T* spectrum = stack + slice * slice_stride_;
      if (geometry_.has_depth()) column_inverse_(spectrum, scratch.plane.data());
      for (Index first = 0; first < rows_; first += kRowsAtOnce) {
        row_inverse_(geometry_.has_depth() ? scratch.plane.data() + 2 * first : spectrum, scratch.rows.data());
        for (Index row = first; row < std::min(first + kRowsAtOnce, rows_); ++row)
          emit(row, scratch.rows.data() + (row - first) * row_stride_);
      }
    });
  }

  const RowKernels<T>& kernels_ = row_kernels<T>();
  const Geometry& geometry_;
  Layout layout_;
  ConvolutionPlan plan_;
  int threads_;
  std::size_t outer_;
  Index taps_;  // across the slices
  Index width_;
  Index rows_;        // in a slice
  Index row_stride_;  // strides count reals
  Index column_stride_;
  Index lines_;  // cache lines in a slice's spectrum
  Index slice_stride_;
  std::array<Correlation, 2> correlations_;
  std::vector<Scratch> scratch_;
  std::vector<Buffer<T>> stacks_;
  Buffer<T> kernel_;
  Transform<T> row_forward_;
  Transform<T> row_inverse_;
  Transform<T> column_forward_;
  Transform<T> column_inverse_;
};

}  // namespace

template <class T>
std::unique_ptr<Convolver<T>> ConvolverFactory<T>::slices() const {
  return std::make_unique<SliceConvolver<T>>(geometry, layout, plan, threads);
}

template std::unique_ptr<Convolver<float>> ConvolverFactory<float>::slices() const;
template std::unique_ptr<Convolver<double>> ConvolverFactory<double>::slices() const;

}  // namespace phidecon
