// One pass for each axis of a separable kernel, within a block of a stack.
#include <vector>

#include "kernels/cpu/buffer.hpp"
#include "kernels/cpu/convolver.hpp"
#include "kernels/cpu/parallel.hpp"
#include "kernels/separable.hpp"

namespace phidecon {
namespace {

template <class T>
class SeparableConvolver final : public Convolver<T> {
 public:
  SeparableConvolver(const Geometry& geometry, const Layout& layout, const ConvolutionPlan& plan, int threads)
      : layout_(layout),
        is_periodic_(geometry.is_periodic()),
        step_(plan.step),
        parts_(Blocks(geometry.domain(), plan.step).count()),
        threads_(threads) {
    window_.row = padded_length<T>(plan.window.width + kRowOverrun<T>);
    window_.plane = window_.row * plan.window.height;
    window_.size = window_.plane * plan.window.depth;
    for (const Direction direction : {Direction::kForward, Direction::kAdjoint}) {
      Filter& filter = filters_[static_cast<std::size_t>(direction)];
      filter.correlation = geometry.correlation(direction);
      for (const Image<double>& taps : marginals(filter.correlation.taps)) {
        if (taps.shape().count() > 1 || taps(0, 0, 0) != 1) filter.passes.push_back(make_pass(taps));
      }
      if (filter.passes.empty()) filter.passes.push_back(make_pass(filter.correlation.taps));
    }
    for (int thread = 0; thread < threads; ++thread) scratch_.emplace_back(window_.size + window_.row);
  }

  Index parts() const override { return parts_; }

  void run(Direction direction, const T* image, RowSink<T>& sink) override {
    const Filter& filter = filters_[static_cast<std::size_t>(direction)];
    const ExtendedImage<T> input = {image, layout_, filter.correlation.input, is_periodic_};
    const Blocks blocks(filter.correlation.output, step_);
    parallel_for(blocks.count(), threads_, [&](Index part, std::size_t thread) {
      run_block(filter, input, blocks[part], scratch_[thread].data(), part, sink);
    });
  }

 private:
  struct Pass {
    Shape shape;
    std::vector<Index> offsets;  // of the nonzero taps, within the window
    std::vector<T> weights;
  };

  struct Filter {
    Correlation correlation;
    std::vector<Pass> passes;
  };

  Pass make_pass(const Image<double>& taps) const {
    Pass pass = {.shape = taps.shape()};
    for_each_pixel(taps.shape(), [&](Index z, Index y, Index x) {
      if (taps(z, y, x) == 0) return;
      pass.offsets.push_back(window_.at({z, y, x}));
      pass.weights.push_back(static_cast<T>(taps(z, y, x)));
    });
    return pass;
  }

  // Rows are fetched just before their first use. Passes before the last work in place: taps only look ahead.
  void run_block(const Filter& filter, const ExtendedImage<T>& input, const Box& block, T* window, Index part,
                 RowSink<T>& sink) const {
    Shape shape = block.shape;
    Offset start = block.origin;
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      shape[axis] += filter.correlation.taps.shape()[axis] - 1;
      start[axis] -= filter.correlation.lead[axis];
    }
    const Shape full = shape;
    Offset unfetched = {0, 0, 0};
    const auto fetch_through = [&](const Offset& last) {
      for (auto& [z, y, x] = unfetched; unfetched <= last; z += (y + 1) / full.height, y = (y + 1) % full.height) {
        input.copy_row({start[0] + z, start[1] + y, start[2]}, full.width, window + window_.at(unfetched));
      }
    };

    T* result = window + window_.size;
    for (const Pass& pass : filter.passes) {
      const bool is_last = &pass == &filter.passes.back();
      for (std::size_t axis = 0; axis < kAxes; ++axis) shape[axis] -= pass.shape[axis] - 1;
      for_each_pixel({shape.depth, shape.height, 1}, [&](Index z, Index y, Index) {
        fetch_through({z + pass.shape.depth - 1, y + pass.shape.height - 1, 0});
        T* row = window + window_.at({z, y, 0});
        kernels_.correlate({pass.offsets.data(), pass.weights.data(), std::ssize(pass.weights)}, row,
                           is_last ? result : row, shape.width);
        if (is_last) sink.take(part, {block.origin[0] + z, block.origin[1] + y, block.origin[2]}, shape.width, result);
      });
    }
  }

  const RowKernels<T>& kernels_ = row_kernels<T>();
  Layout layout_;
  Layout window_;
  bool is_periodic_;
  Shape step_;
  Index parts_;
  int threads_;
  std::array<Filter, 2> filters_;
  std::vector<Buffer<T>> scratch_;
};

}  // namespace

template <class T>
std::unique_ptr<Convolver<T>> ConvolverFactory<T>::separable() const {
  return std::make_unique<SeparableConvolver<T>>(geometry, layout, plan, threads);
}

template std::unique_ptr<Convolver<float>> ConvolverFactory<float>::separable() const;
template std::unique_ptr<Convolver<double>> ConvolverFactory<double>::separable() const;

}  // namespace phidecon
