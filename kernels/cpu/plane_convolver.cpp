// Convolution of stacks that transforms each plane of a block, and sums across the planes directly. Planes and columns
// of zeros are skipped, which is most of them under a PSF as large as the stack.
#include <span>
#include <vector>

#include "kernels/cpu/kernel_structure.hpp"
#include "kernels/cpu/parallel.hpp"
#include "kernels/cpu/plane_transform.hpp"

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
        transform_(plan.window.height, plan.window.width),
        lines_(divide_up(transform_.bands() * transform_.band_size(), kLine)),
        plane_stride_(padded_length<T>(lines_ * kLine)),
        correlations_{geometry.correlation(Direction::kForward), geometry.correlation(Direction::kAdjoint)} {
    for (int thread = 0; thread < threads; ++thread) {
      scratch_.push_back({transform_.make_plane(), transform_.make_work(),
                          Buffer<T>((plan.step.depth + 3 * taps_ + kSlicesAtOnce + 2) * kLine, 3)});
      if (thread == 0 || !plan.threads_share_blocks) stacks_.emplace_back(plan.slices_held(geometry) * plane_stride_);
    }
    for (Correlation& correlation : correlations_) correlation.taps = {};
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

  struct Scratch {
    Buffer<T> plane;
    Buffer<T> work;
    Buffer<T> column;
  };

  void transform_kernel() {
    kernel_ = Buffer<T>(lines_ * weight_lines_ * kLine, 4);
    std::vector<Buffer<T>> spectra;
    while (std::ssize(spectra) < threads_) spectra.emplace_back(plane_stride_);
    const Index taps_in_line = is_symmetric_ ? 2 : 1;
    parallel_for(weight_lines_, threads_, [&](Index place, std::size_t thread) {
      T* spectrum = spectra[thread].data();
      for (Index tap = place * taps_in_line; tap < std::min((place + 1) * taps_in_line, taps_); ++tap) {
        transform_.transform_kernel(geometry_, tap, scratch_[thread].plane.data(), scratch_[thread].work.data(),
                                    spectrum);
        for (Index line = 0; line < lines_; ++line) {
          T* weights = kernel_.data() + (line * weight_lines_ + place) * kLine + tap % taps_in_line;
          for (Index i = 0; i < kLine; i += taps_in_line) weights[i] = spectrum[line * kLine + i];
        }
      }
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

    for_each(end - first, [&](Index item, std::size_t thread) {
      const Index z = first + item;
      T* spectrum = stack + item * plane_stride_;
      T* plane = scratch_[thread].plane.data();
      const ColumnRange read = transform_.load(input, {start[0] + z, start[1], start[2]}, plane, OnThread{});
      for (Index band = 0; band < transform_.bands(); ++band)
        transform_.transform_band(band, read, plane, scratch_[thread].work.data(),
                                  spectrum + band * transform_.band_size());
    });

    constexpr Index kLinesAtOnce = 128;
    const SliceFilter<T> filter = {
        stack, plane_stride_, block.shape.depth, kernel_.data(), weight_lines_, taps_, direction == Direction::kAdjoint,
        first, end,           is_symmetric_};
    for_each(divide_up(lines_, kLinesAtOnce), [&](Index run, std::size_t thread) {
      kernels_.filter_slices(filter, run * kLinesAtOnce, std::min(kLinesAtOnce, lines_ - run * kLinesAtOnce),
                             scratch_[thread].column.data());
    });

    const ColumnRange written = {block.origin[2] - start[2], block.origin[2] - start[2] + block.shape.width};
    for_each(block.shape.depth, [&](Index z, std::size_t thread) {
      T* plane = scratch_[thread].plane.data();
      for (Index band = 0; band < transform_.bands(); ++band) {
        transform_.invert_band(band, written, stack + z * plane_stride_ + band * transform_.band_size(),
                               scratch_[thread].work.data(), plane);
      }
      transform_.unload(
          written, block.origin[1] - start[1], block.shape.height, plane, OnThread{}, [&](Index y, const T* values) {
            sink.take(index * plan_.step.depth + z, {block.origin[0] + z, block.origin[1] + y, block.origin[2]},
                      block.shape.width, values);
          });
    });
  }

  const SpectrumKernels<T>& kernels_ = spectrum_kernels<T>();
  const Geometry& geometry_;
  Layout layout_;
  ConvolutionPlan plan_;
  int threads_;
  Index taps_;  // across the planes
  PlaneTransform<T> transform_;
  Index lines_;  // cache lines in a plane's spectrum
  Index plane_stride_;
  std::array<Correlation, 2> correlations_;
  std::vector<Scratch> scratch_;
  std::vector<Buffer<T>> stacks_;
  Buffer<T> kernel_;
  bool is_symmetric_ = geometry_.has_symmetric_planes();
  Index weight_lines_ = is_symmetric_ ? divide_up(taps_, 2) : taps_;
};

}  // namespace

template <class T>
std::unique_ptr<Convolver<T>> ConvolverFactory<T>::planes() const {
  return std::make_unique<PlaneConvolver<T>>(geometry, layout, plan, threads);
}

template std::unique_ptr<Convolver<float>> ConvolverFactory<float>::planes() const;
template std::unique_ptr<Convolver<double>> ConvolverFactory<double>::planes() const;

}  // namespace phidecon
