// Convolution of stacks that transforms each plane of a block, and sums across the planes directly. Planes and rows of
// zeros are skipped, which is most of them under a PSF as large as the stack. Rows go in pairs, as the real and
// imaginary parts of one, since FFTW's complex transforms are about three times as quick a sample as its real ones.
#include <vector>

#include "kernels/cpu/buffer.hpp"
#include "kernels/cpu/convolver.hpp"
#include "kernels/cpu/fftw.hpp"
#include "kernels/cpu/parallel.hpp"

namespace phidecon {
namespace {

template <class T>
class PlaneConvolver final : public Convolver<T> {
 public:
  PlaneConvolver(const Geometry& geometry, const Layout& layout, const ConvolutionPlan& plan, int threads)
      : geometry_(geometry),
        layout_(layout),
        plan_(plan),
        threads_(threads),
        taps_(geometry.kernel().shape().depth),
        width_(plan.window.width),
        height_(plan.window.height),
        columns_(width_ / 2 + 1),
        row_stride_(padded_length<T>(2 * width_ + 2 * kRowOverrun<T>)),
        half_row_stride_(padded_length<T>(2 * columns_)),
        column_stride_(padded_length<T>(2 * height_)),
        lines_(divide_up(2 * height_ * columns_, kLine)),
        plane_stride_(padded_length<T>(lines_ * kLine)),
        correlations_{geometry.correlation(Direction::kForward), geometry.correlation(Direction::kAdjoint)} {
    const Index plane = std::max((height_ + 1) * half_row_stride_, columns_ * column_stride_ + 4 * kPairsAtOnce);
    for (int thread = 0; thread < threads; ++thread) {
      scratch_.push_back({Buffer<T>(2 * row_stride_, 1), Buffer<T>(kPairsAtOnce * row_stride_, 2), Buffer<T>(plane, 3),
                          Buffer<T>(2 * kPairsAtOnce * (width_ + 1), 5)});
      if (thread == 0 || !plan.threads_share_blocks)
        stacks_.emplace_back((plan.window.depth + kSlicesAtOnce) * plane_stride_);
    }
    plan_transforms();
    transform_kernel();
  }

  Index parts() const override { return Blocks(geometry_.domain(), plan_.step).count() * plan_.step.depth; }

  void run(Direction direction, const T* image, RowSink<T>& sink) override {
    const Correlation& correlation = correlations_[static_cast<std::size_t>(direction)];
    const ExtendedImage<T> input = {image, layout_, correlation.input, geometry_.is_periodic()};
    const Blocks blocks(correlation.output, plan_.step);
    for_each_block(blocks.count(), plan_.threads_share_blocks, threads_,
                   [&](Index index, std::size_t stack, auto for_each) {
                     run_block(direction, input, blocks[index], index, stacks_[stack].data(), sink, for_each);
                   });
  }

 private:
  static constexpr Index kLine = kCacheLineBytes / Index{sizeof(T)};
  static constexpr Index kPairsAtOnce = 8;

  struct Scratch {
    Buffer<T> reals;   // the two rows of a pair
    Buffer<T> pairs;   // interleaved
    Buffer<T> plane;   // transformed along x only
    Buffer<T> joined;  // a few pairs' values at each frequency of x
  };

  // FFTW reads across rows faster than it writes across them, so each transform writes along a row, and a plane's
  // spectrum is stored transposed.
  void plan_transforms() {
    constexpr TransformKind kForward = TransformKind::kComplexForward;
    constexpr TransformKind kInverse = TransformKind::kComplexInverse;
    T* pairs = scratch_[0].pairs.data();
    T* plane = scratch_[0].plane.data();
    T* stack = stacks_[0].data();
    row_forward_ = {kForward, {width_, 1, 1}, {1, 0, 0}, pairs, pairs + row_stride_};
    column_forward_ = {kForward, {height_, half_row_stride_ / 2, 1}, {columns_, 1, height_}, plane, stack};
    column_inverse_ = {kInverse, {height_, 1, 1}, {columns_, height_, column_stride_ / 2}, stack, plane};
    row_inverse_ = {
        kInverse, {width_, kPairsAtOnce, 1}, {kPairsAtOnce, 1, row_stride_ / 2}, scratch_[0].joined.data(), pairs};
  }

  // row_at(y, spare) gives a row, which it may put in `spare`, or null for zeros. The spectrum is twice the true one.
  template <class RowAt>
  void transform_plane(const Scratch& scratch, T* spectrum, RowAt row_at) const {
    T* both = scratch.pairs.data() + row_stride_;
    for (Index y = 0; y < height_; y += 2) {
      T* halves = scratch.plane.data() + y * half_row_stride_;
      const T* first = row_at(y, scratch.reals.data());
      const T* second = y + 1 < height_ ? row_at(y + 1, scratch.reals.data() + row_stride_) : nullptr;
      if (first != nullptr || second != nullptr) {
        kernels_.interleave(first != nullptr ? first : second, second != nullptr ? second : first, scratch.pairs.data(),
                            width_);
        row_forward_(scratch.pairs.data(), both);
        std::copy_n(both, 2, both + 2 * width_);
        kernels_.split_spectra(both, width_, halves, halves + half_row_stride_);
      }
      if (first == nullptr) std::fill_n(halves, half_row_stride_, T{0});
      if (second == nullptr) std::fill_n(halves + half_row_stride_, half_row_stride_, T{0});
    }
    column_forward_(scratch.plane.data(), spectrum);
  }

  // Calls take(y, values) for `count` rows from `top` on, counting y from there.
  template <class Take>
  void transform_back(const Scratch& scratch, T* spectrum, Index top, Index count, Take take) const {
    constexpr Index kReals = 2 * kPairsAtOnce;
    column_inverse_(spectrum, scratch.plane.data());
    T* joined = scratch.joined.data();
    T* reals = scratch.reals.data();
    for (Index done = 0; done < count; done += 2 * kPairsAtOnce) {
      // Row y is paired with row y + kPairsAtOnce. Rows beyond the end must not mix stale values into their partners.
      const Index rows = std::min(count - done, 2 * kPairsAtOnce);
      for (Index column = 0; column < columns_; ++column) {
        const T* values = scratch.plane.data() + column * column_stride_ + 2 * (top + done);
        if (rows < 2 * kPairsAtOnce) {
          std::fill(std::copy_n(values, 2 * rows, reals), reals + 2 * kReals, T{0});
          values = reals;
        }
        kernels_.join_spectra(values, values + kReals, joined + column * kReals, joined + (width_ - column) * kReals,
                              kReals);
      }
      row_inverse_(joined, scratch.pairs.data());
      for (Index y = 0; y < std::min(rows, kPairsAtOnce); ++y) {
        kernels_.deinterleave(scratch.pairs.data() + y * row_stride_, reals, reals + row_stride_, width_);
        take(done + y, reals);
        if (y + kPairsAtOnce < rows) take(done + y + kPairsAtOnce, reals + row_stride_);
      }
    }
  }

  void transform_kernel() {
    const double scale = 1 / static_cast<double>(4 * height_ * width_);
    kernel_ = Buffer<T>(lines_ * taps_ * kLine, 4);
    parallel_for(taps_, threads_, [&](Index tap, std::size_t thread) {
      T* spectrum = stacks_[0].data() + tap * plane_stride_;
      transform_plane(scratch_[thread], spectrum, [&](Index row, T* values) -> const T* {
        place_kernel_row(geometry_, tap, wrap(row + geometry_.centre()[1], height_), scale, width_, 1, values);
        return values;
      });
      for (Index line = 0; line < lines_; ++line)
        std::copy_n(spectrum + line * kLine, kLine, kernel_.data() + (line * taps_ + tap) * kLine);
    });
  }

  template <class ForEach>
  void run_block(Direction direction, const ExtendedImage<T>& input, const Box& block, Index index, T* stack,
                 RowSink<T>& sink, ForEach for_each) const {
    const Offset start = plan_.window_start(block, correlations_[static_cast<std::size_t>(direction)].lead);
    const Index planes = block.shape.depth + taps_ - 1;
    Index first = 0;
    Index end = planes;
    while (first < end && input.is_zero_at(0, start[0] + first)) ++first;
    while (first < end && input.is_zero_at(0, start[0] + end - 1)) --end;

    const Index first_read = std::max<Index>(first - kSlicesAtOnce, 0);
    for_each(std::min(end + kSlicesAtOnce, planes) - first_read, [&](Index item, std::size_t thread) {
      const Index z = first_read + item;
      T* spectrum = stack + z * plane_stride_;
      if (z < first || z >= end) {
        std::fill_n(spectrum, plane_stride_, T{0});
        return;
      }
      transform_plane(scratch_[thread], spectrum, [&](Index y, T* spare) -> const T* {
        if (input.is_zero_at(1, start[1] + y)) return nullptr;
        return input.row({start[0] + z, start[1] + y, start[2]}, width_, spare);
      });
    });

    constexpr Index kLinesAtOnce = 32;
    const SliceFilter<T> filter = {
        stack, plane_stride_, block.shape.depth, kernel_.data(), taps_, direction == Direction::kAdjoint, first, end};
    for_each(divide_up(lines_, kLinesAtOnce), [&](Index run, std::size_t) {
      kernels_.filter_slices(filter, run * kLinesAtOnce, std::min(kLinesAtOnce, lines_ - run * kLinesAtOnce));
    });

    for_each(block.shape.depth, [&](Index z, std::size_t thread) {
      transform_back(scratch_[thread], stack + z * plane_stride_, block.origin[1] - start[1], block.shape.height,
                     [&](Index y, const T* values) {
                       sink.take(index * plan_.step.depth + z,
                                 {block.origin[0] + z, block.origin[1] + y, block.origin[2]}, block.shape.width,
                                 values + (block.origin[2] - start[2]));
                     });
    });
  }

  const RowKernels<T>& kernels_ = row_kernels<T>();
  const Geometry& geometry_;
  Layout layout_;
  ConvolutionPlan plan_;
  int threads_;
  Index taps_;  // across the planes
  Index width_;
  Index height_;
  Index columns_;     // the frequencies of x that a real row needs
  Index row_stride_;  // strides count reals
  Index half_row_stride_;
  Index column_stride_;
  Index lines_;  // cache lines in a plane's spectrum
  Index plane_stride_;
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
std::unique_ptr<Convolver<T>> ConvolverFactory<T>::planes() const {
  return std::make_unique<PlaneConvolver<T>>(geometry, layout, plan, threads);
}

template std::unique_ptr<Convolver<float>> ConvolverFactory<float>::planes() const;
template std::unique_ptr<Convolver<double>> ConvolverFactory<double>::planes() const;

}  // namespace phidecon
