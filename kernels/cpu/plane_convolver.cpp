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
  PlaneConvolver(std::span<const Geometry> kernels, const Image<double>& shares, const Layout& layout,
                 const ConvolutionPlan& plan, int threads)
      : geometry_(kernels[0]),
        layout_(layout),
        plan_(plan),
        threads_(threads),
        taps_(geometry_.kernel().shape().depth),
        transform_(plan.window.height, plan.window.width),
        lines_(divide_up(transform_.bands() * transform_.band_size(), kLine)),
        plane_stride_(padded_length<T>(lines_ * kLine)),
        correlations_{geometry_.correlation(Direction::kForward), geometry_.correlation(Direction::kAdjoint)},
        kernel_count_(std::ssize(kernels)),
        shares_(shares.begin(), shares.end()),
        is_symmetric_(std::ranges::all_of(kernels, &Geometry::has_symmetric_planes)) {
    for (int thread = 0; thread < threads; ++thread) {
      scratch_.push_back({transform_.make_plane(), transform_.make_work(),
                          Buffer<T>((2 * plan.step.depth + 4 * taps_ + kSlicesAtOnce + 2) * kLine, 3)});
      if (thread == 0 || !plan.threads_share_blocks) stacks_.emplace_back(plan.slices_held(geometry_) * plane_stride_);
    }
    for (Correlation& correlation : correlations_) correlation.taps = {};
    kernel_ = Buffer<T>(kernel_count_ * kernel_stride(), 4);
    for (Index i = 0; i < kernel_count_; ++i) transform_kernel(kernels[i], kernel_.data() + i * kernel_stride());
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

  Index kernel_stride() const { return lines_ * weight_lines_ * kLine; }

  void transform_kernel(const Geometry& kernel, T* result) {
    std::vector<Buffer<T>> spectra;
    while (std::ssize(spectra) < threads_) spectra.emplace_back(plane_stride_);
    const Index taps_in_line = is_symmetric_ ? 2 : 1;
    parallel_for(weight_lines_, threads_, [&](Index place, std::size_t thread) {
      T* spectrum = spectra[thread].data();
      for (Index tap = place * taps_in_line; tap < std::min((place + 1) * taps_in_line, taps_); ++tap) {
        transform_.transform_kernel(kernel, tap, scratch_[thread].plane.data(), scratch_[thread].work.data(), spectrum);
        for (Index line = 0; line < lines_; ++line) {
          T* weights = result + (line * weight_lines_ + place) * kLine + tap % taps_in_line;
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
    const bool is_adjoint = direction == Direction::kAdjoint;
    const T* shares = shares_.empty() ? nullptr : shares_.data() + (is_adjoint ? block.origin[0] : start[0] + first);
    const SliceFilter<T> filter = {stack,
                                   plane_stride_,
                                   block.shape.depth,
                                   kernel_.data(),
                                   weight_lines_,
                                   taps_,
                                   is_adjoint,
                                   first,
                                   end,
                                   is_symmetric_,
                                   kernel_count_,
                                   kernel_stride(),
                                   shares,
                                   geometry_.domain().shape.depth};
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
  Index kernel_count_;
  std::vector<T> shares_;  // for each kernel, of each plane of the domain
  bool is_symmetric_;
  Index weight_lines_ = is_symmetric_ ? divide_up(taps_, 2) : taps_;
};

}  // namespace

template <class T>
std::unique_ptr<Convolver<T>> ConvolverFactory<T>::planes(std::span<const Geometry> kernels,
                                                          const Image<double>& shares) const {
  return std::make_unique<PlaneConvolver<T>>(kernels, shares, layout, plan, threads);
}

template std::unique_ptr<Convolver<float>> ConvolverFactory<float>::planes(std::span<const Geometry>,
                                                                           const Image<double>&) const;
template std::unique_ptr<Convolver<double>> ConvolverFactory<double>::planes(std::span<const Geometry>,
                                                                             const Image<double>&) const;

}  // namespace phidecon
