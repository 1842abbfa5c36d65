// Sums the nonzero taps, a strip of rows at a time, straight from the image wherever the stencil lies within it.
// A separable 2-D kernel is summed down its column, and then along its row.
#include <algorithm>
#include <cstring>
#include <vector>

#include "kernels/cpu/buffer.hpp"
#include "kernels/cpu/convolver.hpp"
#include "kernels/cpu/kernel_structure.hpp"
#include "kernels/cpu/parallel.hpp"
#include "kernels/separable.hpp"

namespace phidecon {
namespace {

// With no call, which would cost more than the copy. It may pass `count` by up to 31 bytes.
template <class T>
void copy_a_few(const T* from, Index count, T* to) {
  constexpr std::size_t kBytes = 32;
  for (Index i = 0; i < count; i += Index{kBytes / sizeof(T)}) std::memcpy(to + i, from + i, kBytes);
}

template <class T>
class DirectConvolver final : public Convolver<T> {
 public:
  DirectConvolver(const Geometry& geometry, const Layout& layout, bool is_separable, int threads)
      : domain_(geometry.domain()), layout_(layout), is_periodic_(geometry.is_periodic()), threads_(threads) {
    const Shape& taps = geometry.kernel().shape();
    const Index width = domain_.shape.width;
    const Index length = round_up(divide_up(width, divide_up(width, kLongestRun)), kRowOverrun<T>);
    for (Index x = 0; x < width; x += length) runs_.push_back({x, std::min(x + length, width)});
    window_.row = padded_length<T>(length + taps.width + kRowOverrun<T>);
    window_.plane = window_.row * (taps.height + kRowsInStrip - 1);
    window_.size = window_.plane * taps.depth;
    for (const Direction direction : {Direction::kForward, Direction::kAdjoint}) {
      Filter& filter = filters_[static_cast<std::size_t>(direction)];
      filter.correlation = geometry.correlation(direction);
      filter.wrapped_left = std::max<Index>(filter.correlation.lead[2], 0);
      filter.wrapped_right = std::max<Index>(taps.width - 1 - filter.correlation.lead[2], 0);
      if (is_separable) {
        const Factors factors = marginals(filter.correlation.taps);
        list_columns(factors[1], filter);
        list_row(factors[2], factors[0](0, 0, 0), filter);
      } else {
        list_columns(filter.correlation.taps, filter);
      }
      // Each direction's reach back is the other's reach forward.
      reach_ = std::max(reach_, std::abs(filter.correlation.lead[1]));
    }
    for (int thread = 0; thread < threads; ++thread)
      scratch_.emplace_back(window_.size + 2 * window_.row * kRowsInStrip);
  }

  Index parts() const override { return domain_.shape.depth * domain_.shape.height; }

  void run(Direction direction, const T* image, RowSink<T>& sink) override {
    const Blocks parts = bands(filters_[static_cast<std::size_t>(direction)].correlation.output);
    parallel_for(parts.count(), threads_, [&](Index part, std::size_t thread) {
      const Box band = parts[part];
      for (Index y = band.origin[1]; y < band.origin[1] + band.shape.height; y += kRowsInStrip) {
        for (const Run& run : runs_)
          filter_strip(direction, image, band.origin[0], {y, y + kRowsInStrip}, run, thread, sink);
      }
    });
  }

  Index strip_reach() const override { return domain_.shape.depth > 1 ? 0 : reach_; }

  void run_strip(Direction direction, const T* image, Strip strip, std::size_t thread, RowSink<T>& sink) override {
    for (const Run& run : runs_) filter_strip(direction, image, 0, strip, run, thread, sink);
  }

 private:
  static constexpr Index kLongestRun = 4096;
  static constexpr Index kWidestSeam = 128;

  struct Run {
    Index begin;
    Index end;
  };

  struct Filter {
    Correlation correlation;
    std::vector<Index> image_offsets;
    std::vector<Index> window_offsets;
    std::vector<T> weights;
    std::array<Index, kTallestColumn> counts = {};
    std::vector<Index> row_offsets;  // of a separable kernel's second pass
    std::vector<T> row_weights;
    Index wrapped_left = 0;  // outputs whose stencil leaves the row
    Index wrapped_right = 0;

    // What a strip of this length reads.
    Shape inputs_for(Index length) const {
      const Shape& taps = correlation.taps.shape();
      return {taps.depth, taps.height + kRowsInStrip - 1, taps.width + length - 1};
    }
  };

  static Blocks bands(const Box& box) { return {box, {1, 8 * Index{kRowsInStrip}, box.shape.width}}; }

  static void list_row(const Image<double>& taps, double scale, Filter& filter) {
    for (Index x = 0; x < taps.shape().width; ++x) {
      filter.row_offsets.push_back(x);
      filter.row_weights.push_back(static_cast<T>(scale * taps(0, 0, x)));
    }
  }

  void list_columns(const Image<double>& taps, Filter& filter) const {
    std::vector<TapColumn> columns;
    for_each_column(taps, [&](const TapColumn& column) { columns.push_back(column); });
    std::ranges::stable_sort(columns, {}, &TapColumn::height);
    for (const auto& [top, height] : columns) {
      ++filter.counts[static_cast<std::size_t>(height - 1)];
      filter.image_offsets.push_back(layout_.at(top));
      filter.window_offsets.push_back(window_.at(top));
      for (Index y = 0; y < height; ++y) filter.weights.push_back(static_cast<T>(taps(top[0], top[1] + y, top[2])));
    }
  }

  // A stencil that leaves a row runs on into its padding and the row before or after. Under the open boundary only
  // A^T does, and finds zeros there, just as it needs. Under the periodic one, mend_seam puts those outputs right.
  bool can_read_in_place(const Filter& filter, const Offset& start, const Shape& needed) const {
    const Shape& shape = domain_.shape;
    if (is_periodic_ && filter.wrapped_left + filter.wrapped_right > std::min(shape.width / 4, kWidestSeam))
      return false;
    return start[0] >= 0 && start[0] + needed.depth <= shape.depth && start[1] > 0 &&
           start[1] + needed.height < shape.height;
  }

  // `offsets` and `stride` are those of the image, or of the window.
  void sum_taps(const Filter& filter, const Index* offsets, Index stride, const T* input, T* results,
                Index length) const {
    const Index across = std::ssize(filter.row_weights);
    kernels_.correlate_strip({offsets, filter.weights.data(), filter.counts.data(), stride}, input, results,
                             window_.row, length + std::max<Index>(across - 1, 0));
    for (Index row = 0; across > 0 && row < kRowsInStrip; ++row, results += window_.row)
      kernels_.correlate({filter.row_offsets.data(), filter.row_weights.data(), across}, results, results, length);
  }

  void filter_window(const Filter& filter, const T* window, T* results, Index length) const {
    sum_taps(filter, filter.window_offsets.data(), window_.row, window, results, length);
  }

  // Redoes the outputs at the two ends of a periodic strip, which are neighbours. `start` is the first input read.
  void mend_seam(const Filter& filter, const T* image, const Offset& start, Index length, T* window, T* results) const {
    const Index width = domain_.shape.width;
    const Index x = start[2] + filter.correlation.lead[2];
    const Index left = x == 0 ? filter.wrapped_left : 0;
    const Index right = std::clamp<Index>(x + length + filter.wrapped_right - width, 0, length);
    if (left + right == 0) return;
    const Shape needed = filter.inputs_for(left + right);
    const Index first = wrap(right > 0 ? start[2] + length - right : start[2], width);
    const Index before_wrap = std::min(needed.width, width - first);
    for_each_pixel({needed.depth, needed.height, 1}, [&](Index z, Index y, Index) {
      const T* row = image + layout_.at({start[0] + z, start[1] + y, 0});
      T* to = window + window_.at({z, y, 0});
      copy_a_few(row + first, before_wrap, to);
      copy_a_few(row, needed.width - before_wrap, to + before_wrap);
    });
    T* seam = results + kRowsInStrip * window_.row;
    filter_window(filter, window, seam, right + left);
    for (Index row = 0; row < kRowsInStrip; ++row, seam += window_.row, results += window_.row) {
      copy_a_few(seam, right, results + length - right);
      for (Index i = 0; i < left; ++i) results[i] = seam[right + i];
    }
  }

  // The outputs of a run, in a strip of plane z.
  void filter_strip(Direction direction, const T* image, Index z, Strip strip, const Run& run, std::size_t thread,
                    RowSink<T>& sink) const {
    const Filter& filter = filters_[static_cast<std::size_t>(direction)];
    const auto& [taps, lead, input, output] = filter.correlation;
    const Index x = std::max(run.begin, output.origin[2]);
    const Index length = std::min(run.end, output.origin[2] + output.shape.width) - x;
    const Index y = strip.begin;
    const Index first_y = std::max(y, output.origin[1]);
    const Index last_y = std::min(strip.end, output.origin[1] + output.shape.height);
    if (length <= 0 || first_y >= last_y) return;

    const Offset start = {z - lead[0], y - lead[1], x - lead[2]};
    const Shape needed = filter.inputs_for(length);
    T* window = scratch_[thread].data();
    T* results = window + window_.size;
    if (can_read_in_place(filter, start, needed)) {
      sum_taps(filter, filter.image_offsets.data(), layout_.row, image + layout_.at(start), results, length);
      if (is_periodic_) mend_seam(filter, image, start, length, window, results);
    } else {
      const ExtendedImage<T> extended = {image, layout_, input, is_periodic_};
      for_each_pixel({needed.depth, needed.height, 1}, [&](Index plane, Index row, Index) {
        extended.copy_row({start[0] + plane, start[1] + row, start[2]}, needed.width,
                          window + window_.at({plane, row, 0}));
      });
      filter_window(filter, window, results, length);
    }
    for (Index row = first_y; row < last_y; ++row) {
      sink.take(z * domain_.shape.height + row, {z, row, x}, length, results + (row - y) * window_.row);
    }
  }

  const RowKernels<T>& kernels_ = row_kernels<T>();
  Box domain_;
  Layout layout_;
  Layout window_;
  bool is_periodic_;
  int threads_;
  Index reach_ = 1;  // in rows, of the stencil or of a formula
  std::vector<Run> runs_;
  std::array<Filter, 2> filters_;
  std::vector<Buffer<T>> scratch_;
};

}  // namespace

template <class T>
std::unique_ptr<Convolver<T>> ConvolverFactory<T>::direct() const {
  return std::make_unique<DirectConvolver<T>>(geometry, layout, plan.kind == ConvolutionKind::kSeparable, threads);
}

template std::unique_ptr<Convolver<float>> ConvolverFactory<float>::direct() const;
template std::unique_ptr<Convolver<double>> ConvolverFactory<double>::direct() const;

}  // namespace phidecon
