// Convolution of thin images, whose planes would leave most of a vector's lanes empty. A block's window is read in
// order into one circular line, on which the kernel's taps are offsets. The line is then folded into rows of w samples.
// A tap at a w + b moves light by a rows and b columns, so with each row continued to 2 w samples, the line's
// convolution is a 2-D one.
#include <vector>

#include "kernels/cpu/parallel.hpp"
#include "kernels/cpu/plane_transform.hpp"

namespace phidecon {
namespace {

template <class T>
class FoldedConvolver final : public Convolver<T> {
 public:
  FoldedConvolver(const Geometry& geometry, const Layout& layout, const ConvolutionPlan& plan, int threads)
      : geometry_(geometry),
        layout_(layout),
        plan_(plan),
        threads_(threads),
        fold_(plan.folded.width / 2),
        in_line_{plan.window.width, plan.window.width * plan.window.height, plan.folded.height * fold_},
        transform_(plan.folded.height, plan.folded.width),
        kernel_(transform_.bands() * transform_.band_size(), 4),
        correlations_{geometry.correlation(Direction::kForward), geometry.correlation(Direction::kAdjoint)} {
    for (int thread = 0; thread < threads; ++thread) {
      work_.push_back(transform_.make_work());
      if (thread == 0 || !plan.threads_share_blocks)
        scratch_.push_back({Buffer<T>(in_line_.size + 2 * fold_), transform_.make_plane()});
    }
    transform_kernel();
  }

  Index parts() const override { return Blocks(geometry_.domain(), plan_.step).count() * kPartsInBlock; }

  void run(Direction direction, const T* image, RowSink<T>& sink) override {
    const Correlation& correlation = correlations_[static_cast<std::size_t>(direction)];
    const ExtendedImage<T> input = {image, layout_, correlation.input, geometry_.is_periodic()};
    const Blocks blocks(correlation.output, plan_.step);
    for_each_block(
        blocks.count(), plan_.threads_share_blocks, threads_, [&](Index index, std::size_t buffer, auto for_each) {
          const Box block = blocks[index];
          const Offset start = plan_.window_start(block, correlation.lead);
          T* line = scratch_[buffer].line.data() + fold_;
          for_each_row(plan_.window, for_each, [&](Index, Index z, Index y) {
            input.copy_row({start[0] + z, start[1] + y, start[2]}, plan_.window.width, line + in_line_.at({z, y, 0}));
          });
          filter_line(direction, line, scratch_[buffer].plane.data(), for_each);
          const T* first = line + in_line_.at(block.origin) - in_line_.at(start);
          for_each_row(block.shape, for_each, [&](Index part, Index z, Index y) {
            sink.take(index * kPartsInBlock + part, {block.origin[0] + z, block.origin[1] + y, block.origin[2]},
                      block.shape.width, first + in_line_.at({z, y, 0}));
          });
        });
  }

 private:
  static constexpr Index kPartsInBlock = 8;

  struct Scratch {
    Buffer<T> line;  // with a row to spare at each end
    Buffer<T> plane;
  };

  // Calls visit(part, z, y).
  template <class ForEach, class Visit>
  static void for_each_row(const Shape& shape, ForEach for_each, Visit visit) {
    const Index rows = shape.depth * shape.height;
    for_each(kPartsInBlock, [&](Index part, std::size_t) {
      for (Index row = rows * part / kPartsInBlock; row < rows * (part + 1) / kPartsInBlock; ++row)
        visit(part, shape.depth > 1 ? row / shape.height : 0, shape.depth > 1 ? row % shape.height : row);
    });
  }

  void transform_kernel() {
    T* plane = scratch_[0].plane.data();
    for_each_pixel(geometry_.kernel().shape(), [&](Index z, Index y, Index x) {
      const Index place = wrap(in_line_.at({z, y, x}) - in_line_.at(geometry_.centre()), in_line_.size);
      plane[place / fold_ * transform_.stride() + place % fold_] +=
          static_cast<T>(geometry_.kernel()(z, y, x) * transform_.kernel_scale());
    });
    transform_.transform_plane(plane, work_[0].data(), kernel_.data());
  }

  // A looks back from a sample, so its rows begin one fold early. A^T looks ahead.
  template <class ForEach>
  void filter_line(Direction direction, T* line, T* plane, ForEach for_each) const {
    std::fill(line + plan_.window.count(), line + in_line_.size, T{0});
    std::copy_n(line + in_line_.size - fold_, fold_, line - fold_);
    std::copy_n(line, fold_, line + in_line_.size);
    const bool is_adjoint = direction == Direction::kAdjoint;
    const Index lead = is_adjoint ? 0 : fold_;
    const ColumnRange read =
        transform_.load({line - lead, {.row = fold_}, {.shape = plan_.folded}, false}, {}, plane, for_each);
    const ColumnRange written = {lead, lead + fold_};
    for_each(transform_.bands(), [&](Index band, std::size_t thread) {
      transform_.filter_band(band, {kernel_.data(), is_adjoint, read, written}, work_[thread].data(), plane);
    });
    transform_.unload(written, 0, plan_.folded.height, plane, for_each,
                      [&](Index row, const T* values) { std::copy_n(values, fold_, line + row * fold_); });
  }

  const Geometry& geometry_;
  Layout layout_;
  ConvolutionPlan plan_;
  int threads_;
  Index fold_;  // w
  Layout in_line_;
  PlaneTransform<T> transform_;
  Buffer<T> kernel_;
  std::array<Correlation, 2> correlations_;
  std::vector<Buffer<T>> work_;
  std::vector<Scratch> scratch_;
};

}  // namespace

template <class T>
std::unique_ptr<Convolver<T>> ConvolverFactory<T>::folded() const {
  return std::make_unique<FoldedConvolver<T>>(geometry, layout, plan, threads);
}

template std::unique_ptr<Convolver<float>> ConvolverFactory<float>::folded() const;
template std::unique_ptr<Convolver<double>> ConvolverFactory<double>::folded() const;

}  // namespace phidecon
