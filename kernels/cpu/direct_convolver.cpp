// Sums the nonzero taps one by one, two rows at a time, straight from the image wherever the stencil lies within it.
#include <vector>

#include "kernels/cpu/buffer.hpp"
#include "kernels/cpu/convolver.hpp"
#include "kernels/cpu/parallel.hpp"

namespace phidecon {
namespace {

template <class T>
class DirectConvolver final : public Convolver<T> {
 public:
  DirectConvolver(const Geometry& geometry, const Layout& layout, int threads)
      : domain_(geometry.domain()), layout_(layout), is_periodic_(geometry.is_periodic()), threads_(threads) {
    const Shape& taps = geometry.kernel().shape();
    // The ends of a row, where the stencil leaves the image, are short runs of their own.
    const Index width = domain_.shape.width;
    const Index edge = round_up(taps.width, kRowOverrun<T>);
    const Index last = width < 8 * edge ? 0 : (width - taps.width) / kRowOverrun<T> * kRowOverrun<T>;
    for (Index x = 0; x < width; x = runs_.back().end) {
      const Index stop = x < last ? last : width;
      runs_.push_back({x, x == 0 && last > 0 ? std::min(edge, kLongestRun) : std::min(x + kLongestRun, stop)});
    }
    window_.row = padded_length<T>(std::min(kLongestRun, width) + taps.width + kRowOverrun<T>);
    window_.plane = window_.row * (taps.height + 1);
    window_.size = window_.plane * taps.depth;
    for (const Direction direction : {Direction::kForward, Direction::kAdjoint}) {
      Filter& filter = filters_[static_cast<std::size_t>(direction)];
      filter.correlation = geometry.correlation(direction);
      list_taps(filter);
      // Each direction's reach back is the other's reach forward.
      lag_ = std::max(lag_, round_up(std::abs(filter.correlation.lead[1]) + 3, 2));
    }
    for (int thread = 0; thread < threads; ++thread) scratch_.emplace_back(window_.size + 2 * window_.row);
  }

  Index parts() const override { return bands(domain_).count(); }

  void run(Direction direction, const T* image, RowSink<T>& sink) override {
    const Filter& filter = filters_[static_cast<std::size_t>(direction)];
    const Blocks parts = bands(filter.correlation.output);
    parallel_for(parts.count(), threads_, [&](Index part, std::size_t thread) {
      const Box band = parts[part];
      const Index end = band.origin[1] + band.shape.height;
      for (Index y = band.origin[1]; y < end; y += 2) {
        for (const Run& run : runs_) {
          filter_pair(filter, image, {band.origin[0], y, run.begin}, run.end, end, thread, part, sink);
        }
      }
    });
  }

  // The later steps follow the first down the image, a few rows behind, so each image comes from memory once.
  // Rows near the ends of a thread's band depend on the next band, and are left for a second round.
  bool run_chain(const Chain<T>& chain) override {
    const Index height = domain_.shape.height;
    if (domain_.shape.depth > 1) return false;
    const Index rows = round_up(std::max(divide_up(height, 4 * Index{threads_}), 8 * lag_), 2);
    const auto follow = [&](Index y, const Run& run, std::size_t thread) {
      filter_pair(filters_[0], chain.blur_input, {0, y, run.begin}, run.end, height, thread, 0, chain.after_blur);
      for (Index row = y; row < std::min(y + 2, height); ++row) {
        chain.last.take(0, {0, row, run.begin}, run.end - run.begin, nullptr);
      }
    };
    for (const bool is_first_round : {true, false}) {
      parallel_for(divide_up(height, rows), threads_, [&](Index band, std::size_t thread) {
        const Index begin = band * rows;
        const Index end = std::min(begin + rows, round_up(height, 2));
        for (Index y = begin; y < end; y += 2) {
          for (const Run& run : runs_) {
            if (is_first_round) {
              filter_pair(filters_[1], chain.adjoint_input, {0, y, run.begin}, run.end, height, thread, 0,
                          chain.after_adjoint);
              if (y - lag_ >= begin + lag_) follow(y - lag_, run, thread);
            } else if (y < begin + lag_ || y >= end - lag_) {
              follow(y, run, thread);
            }
          }
        }
      });
    }
    return true;
  }

 private:
  static constexpr Index kLongestRun = 2048;

  struct Run {
    Index begin;
    Index end;
  };

  struct Filter {
    Correlation correlation;
    std::vector<Index> image_offsets;
    std::vector<Index> window_offsets;
    std::vector<T> weights;  // for the upper row and the lower, by turns
  };

  static Blocks bands(const Box& box) { return {box, {1, 32, box.shape.width}}; }

  void list_taps(Filter& filter) const {
    const Image<double>& taps = filter.correlation.taps;
    const Shape& shape = taps.shape();
    for_each_pixel({shape.depth, shape.height + 1, shape.width}, [&](Index z, Index y, Index x) {
      const auto upper = static_cast<T>(y < shape.height ? taps(z, y, x) : 0);
      const auto lower = static_cast<T>(y > 0 ? taps(z, y - 1, x) : 0);
      if (upper == 0 && lower == 0) return;
      filter.image_offsets.push_back(layout_.at({z, y, x}));
      filter.window_offsets.push_back(window_.at({z, y, x}));
      filter.weights.insert(filter.weights.end(), {upper, lower});
    });
  }

  // The outputs from `at` to `end_x`, in its row and the next, of those before the row `end_y`.
  void filter_pair(const Filter& filter, const T* image, Offset at, Index end_x, Index end_y, std::size_t thread,
                   Index part, RowSink<T>& sink) const {
    const auto& [taps, lead, input, output] = filter.correlation;
    const Index last_x = std::min(end_x, output.origin[2] + output.shape.width);
    const Index first_y = std::max(at[1], output.origin[1]);
    const Index last_y = std::min({at[1] + 2, end_y, output.origin[1] + output.shape.height});
    at[2] = std::max(at[2], output.origin[2]);
    const Index length = last_x - at[2];
    if (length <= 0 || first_y >= last_y) return;

    const Shape needed = {taps.shape().depth, taps.shape().height + 1, taps.shape().width + length - 1};
    const Offset start = {at[0] - lead[0], at[1] - lead[1], at[2] - lead[2]};
    bool is_inside = true;
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      is_inside = is_inside && start[axis] >= 0 && start[axis] + needed[axis] <= domain_.shape[axis];
    }
    T* window = scratch_[thread].data();
    if (!is_inside) {
      const ExtendedImage<T> extended = {image, layout_, input, is_periodic_};
      for_each_pixel({needed.depth, needed.height, 1}, [&](Index z, Index y, Index) {
        extended.copy_row({start[0] + z, start[1] + y, start[2]}, needed.width, window + window_.at({z, y, 0}));
      });
    }
    T* results = window + window_.size;
    const std::vector<Index>& offsets = is_inside ? filter.image_offsets : filter.window_offsets;
    kernels_.correlate_pair({offsets.data(), filter.weights.data(), std::ssize(offsets)},
                            is_inside ? image + layout_.at(start) : window, results, window_.row, length);
    for (Index y = first_y; y < last_y; ++y)
      sink.take(part, {at[0], y, at[2]}, length, results + (y - at[1]) * window_.row);
  }

  const RowKernels<T>& kernels_ = row_kernels<T>();
  Box domain_;
  Layout layout_;
  Layout window_;
  bool is_periodic_;
  int threads_;
  Index lag_ = 0;
  std::vector<Run> runs_;
  std::array<Filter, 2> filters_;
  std::vector<Buffer<T>> scratch_;
};

}  // namespace

template <class T>
std::unique_ptr<Convolver<T>> ConvolverFactory<T>::direct() const {
  return std::make_unique<DirectConvolver<T>>(geometry, layout, threads);
}

template std::unique_ptr<Convolver<float>> ConvolverFactory<float>::direct() const;
template std::unique_ptr<Convolver<double>> ConvolverFactory<double>::direct() const;

}  // namespace phidecon
