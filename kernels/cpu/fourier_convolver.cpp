// Convolution by real transforms along every axis, of the whole image or of overlap-save blocks: for large PSFs.
// A block is a stack of slices (rows in 2-D, planes in 3-D) and takes three stages, each within the cache: transform
// each slice; transform across them, multiply, and transform back; transform back the slices that are wanted.
#include <vector>

#include "kernels/cpu/buffer.hpp"
#include "kernels/cpu/convolver.hpp"
#include "kernels/cpu/fftw.hpp"
#include "kernels/cpu/parallel.hpp"
#include "kernels/cpu/spectrum_kernels.hpp"

namespace phidecon {
namespace {

template <class T>
class FourierConvolver final : public Convolver<T> {
 public:
  FourierConvolver(const Geometry& geometry, const Layout& layout, const ConvolutionPlan& plan, int threads)
      : geometry_(geometry),
        layout_(layout),
        plan_(plan),
        threads_(threads),
        outer_(outer_axis(geometry)),
        slices_(plan.window[outer_]),
        rows_(geometry.has_depth() ? plan.window.height : 1),
        real_row_(round_up(plan.window.width, kLine)),
        spectrum_row_(round_up(2 * (plan.window.width / 2 + 1), kLine)),
        slice_stride_(padded_length<T>(rows_ * spectrum_row_)),
        lines_(rows_ * spectrum_row_ / kLine),
        column_stride_(padded_length<T>(2 * slices_)),
        correlations_{geometry.correlation(Direction::kForward), geometry.correlation(Direction::kAdjoint)} {
    for (int thread = 0; thread < threads; ++thread) {
      scratch_.push_back(
          {Buffer<T>(real_row_, 1), Buffer<T>(slice_stride_, 2), Buffer<T>(kColumns * column_stride_, 3)});
      if (thread == 0 || !plan.threads_share_blocks) stacks_.emplace_back(slices_ * slice_stride_);
    }
    plan_transforms();
    transform_kernel();
  }

  Index parts() const override { return Blocks(geometry_.domain(), plan_.step).count() * plan_.step[outer_]; }

  void run(Direction direction, const T* image, RowSink<T>& sink) override {
    const Correlation& correlation = correlations_[static_cast<std::size_t>(direction)];
    const ExtendedImage<T> input = {image, layout_, correlation.input, geometry_.is_periodic()};
    const Blocks blocks(correlation.output, plan_.step);
    for_each_block(blocks.count(), plan_.threads_share_blocks, threads_,
                   [&](Index i, std::size_t stack, auto for_each) {
                     run_block(direction, input, blocks, i, stacks_[stack].data(), sink, for_each);
                   });
  }

 private:
  static constexpr Index kLine = kCacheLineBytes / Index{sizeof(T)};
  static constexpr Index kColumns = kLine / 2;  // complex numbers in a line

  struct Scratch {
    Buffer<T> row;
    Buffer<T> plane;    // rows transformed, columns not
    Buffer<T> columns;  // one line of every slice, transposed
  };

  // A plane's spectrum is stored transposed, so that its second transform writes whole cache lines.
  void plan_transforms() {
    using Kind = TransformKind;
    const Scratch& scratch = scratch_[0];
    T* stack = stacks_[0].data();
    const Index width = plan_.window.width;
    row_forward_ = {Kind::kRealForward, {width, 1, 1}, {1, 0, 0}, scratch.row.data(), stack};
    row_inverse_ = {Kind::kRealInverse, {width, 1, 1}, {1, 0, 0}, stack, scratch.row.data()};
    if (geometry_.has_depth()) {
      const Index pitch = spectrum_row_ / 2;
      plane_forward_ = {Kind::kComplexForward, {rows_, pitch, 1}, {pitch, 1, rows_}, scratch.plane.data(), stack};
      plane_inverse_ = {Kind::kComplexInverse, {rows_, 1, pitch}, {pitch, rows_, 1}, stack, scratch.plane.data()};
    }
    const Index across = slice_stride_ / 2;
    const Index column = column_stride_ / 2;
    T* columns = scratch.columns.data();
    outer_forward_ = {Kind::kComplexForward, {slices_, across, 1}, {kColumns, 1, column}, stack, columns};
    outer_inverse_ = {Kind::kComplexInverse, {slices_, 1, across}, {kColumns, column, 1}, columns, stack};
  }

  // fill_row(y, row) supplies the slice.
  template <class FillRow>
  void transform_slice(const Scratch& scratch, T* spectrum, FillRow fill_row) const {
    T* rows = geometry_.has_depth() ? scratch.plane.data() : spectrum;
    for (Index y = 0; y < rows_; ++y) {
      T* row = rows + y * spectrum_row_;
      fill_row(y, scratch.row.data());
      std::fill(row + spectrum_row_ - kLine, row + spectrum_row_, T{0});  // the padding takes part in later stages
      row_forward_(scratch.row.data(), row);
    }
    if (geometry_.has_depth()) plane_forward_(rows, spectrum);
  }

  void transform_kernel() {
    const Offset& centre = geometry_.centre();
    const Index taps = geometry_.kernel().shape()[outer_];
    const double scale = 1 / static_cast<double>(plan_.window.count());
    const auto tap_at = [&](std::size_t axis, Index i) { return wrap(i + centre[axis], plan_.window[axis]); };
    T* stack = stacks_[0].data();
    parallel_for(slices_, threads_, [&](Index slice, std::size_t thread) {
      if (tap_at(outer_, slice) >= taps) return;
      transform_slice(scratch_[thread], stack + slice * slice_stride_, [&](Index row, T* values) {
        const Index z = outer_ == 0 ? tap_at(0, slice) : 0;
        const Index y = tap_at(1, outer_ == 0 ? row : slice);
        place_kernel_row(geometry_, z, y, scale, plan_.window.width, values);
      });
    });
    kernel_ = Buffer<T>(lines_ * kColumns * column_stride_, 4);
    parallel_for(lines_, threads_, [&](Index line, std::size_t) {
      outer_forward_(stack + line * kLine, kernel_.data() + line * kColumns * column_stride_);
    });
  }

  template <class ForEach>
  void run_block(Direction direction, const ExtendedImage<T>& input, const Blocks& blocks, Index index, T* stack,
                 RowSink<T>& sink, ForEach for_each) const {
    const Box block = blocks[index];
    const Offset& lead = correlations_[static_cast<std::size_t>(direction)].lead;
    const Offset start = plan_.window_start(block, lead);
    const Index outputs = block.shape[outer_];
    const bool is_adjoint = direction == Direction::kAdjoint;

    for_each(slices_, [&](Index slice, std::size_t thread) {
      T* spectrum = stack + slice * slice_stride_;
      if (input.is_zero_at(outer_, start[outer_] + slice)) {
        std::fill_n(spectrum, slice_stride_, T{0});
        return;
      }
      transform_slice(scratch_[thread], spectrum, [&](Index row, T* values) {
        input.copy_row(row_start(geometry_, start, slice, row), plan_.window.width, values);
      });
    });

    for_each(lines_, [&](Index line, std::size_t thread) {
      T* columns = scratch_[thread].columns.data();
      const Index samples = kColumns * column_stride_;
      outer_forward_(stack + line * kLine, columns);
      kernels_.multiply_spectra(columns, kernel_.data() + line * samples, samples, is_adjoint);
      outer_inverse_(columns, stack + line * kLine);
    });

    const Index first_slice = block.origin[outer_] - start[outer_];
    for_each(outputs, [&](Index slice, std::size_t thread) {
      const Scratch& scratch = scratch_[thread];
      T* rows = stack + (first_slice + slice) * slice_stride_;
      if (geometry_.has_depth()) {
        plane_inverse_(rows, scratch.plane.data());
        rows = scratch.plane.data() + (block.origin[1] - start[1]) * spectrum_row_;
      }
      for (Index row = 0; row < (geometry_.has_depth() ? block.shape.height : 1); ++row) {
        row_inverse_(rows + row * spectrum_row_, scratch.row.data());
        sink.take(index * plan_.step[outer_] + slice, row_start(geometry_, block.origin, slice, row), block.shape.width,
                  scratch.row.data() + (block.origin[2] - start[2]));
      }
    });
  }

  const SpectrumKernels<T>& kernels_ = spectrum_kernels<T>();
  const Geometry& geometry_;
  Layout layout_;
  ConvolutionPlan plan_;
  int threads_;
  std::size_t outer_;
  Index slices_;
  Index rows_;  // in a slice
  Index real_row_;
  Index spectrum_row_;  // this and the strides count reals
  Index slice_stride_;
  Index lines_;  // cache lines in a slice's spectrum
  Index column_stride_;
  std::array<Correlation, 2> correlations_;
  std::vector<Scratch> scratch_;
  std::vector<Buffer<T>> stacks_;
  Buffer<T> kernel_;
  Transform<T> row_forward_;
  Transform<T> row_inverse_;
  Transform<T> plane_forward_;
  Transform<T> plane_inverse_;
  Transform<T> outer_forward_;
  Transform<T> outer_inverse_;
};

}  // namespace

template <class T>
std::unique_ptr<Convolver<T>> ConvolverFactory<T>::fourier() const {
  return std::make_unique<FourierConvolver<T>>(geometry, layout, plan, threads);
}

template std::unique_ptr<Convolver<float>> ConvolverFactory<float>::fourier() const;
template std::unique_ptr<Convolver<double>> ConvolverFactory<double>::fourier() const;

}  // namespace phidecon
