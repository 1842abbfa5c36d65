// Overlap-save convolution of a 2-D image, in tiles that stay in the cache from their load to their store.
#include <vector>

#include "kernels/cpu/parallel.hpp"
#include "kernels/cpu/plane_transform.hpp"

namespace phidecon {
namespace {

template <class T>
class TileConvolver final : public Convolver<T> {
 public:
  TileConvolver(const Geometry& geometry, const Layout& layout, const ConvolutionPlan& plan, int threads)
      : geometry_(geometry),
        layout_(layout),
        plan_(plan),
        threads_(threads),
        transform_(plan.window.height, plan.window.width),
        kernel_(transform_.bands() * transform_.band_size(), 4),
        correlations_{geometry.correlation(Direction::kForward), geometry.correlation(Direction::kAdjoint)} {
    for (int thread = 0; thread < threads; ++thread) {
      work_.push_back(transform_.make_work());
      if (thread == 0 || !plan.threads_share_blocks) planes_.push_back(transform_.make_plane());
    }
    transform_.transform_kernel(geometry, 0, planes_[0].data(), work_[0].data(), kernel_.data());
  }

  Index parts() const override { return Blocks(geometry_.domain(), plan_.step).count() * parts_in_tile(); }

  void run(Direction direction, const T* image, RowSink<T>& sink) override {
    const Correlation& correlation = correlations_[static_cast<std::size_t>(direction)];
    const ExtendedImage<T> input = {image, layout_, correlation.input, geometry_.is_periodic()};
    const Blocks tiles(correlation.output, plan_.step);
    for_each_block(
        tiles.count(), plan_.threads_share_blocks, threads_, [&](Index index, std::size_t buffer, auto for_each) {
          const Box tile = tiles[index];
          const Offset start = plan_.window_start(tile, correlation.lead);
          T* plane = planes_[buffer].data();
          const ColumnRange read = transform_.load(input, start, plane, for_each);
          const ColumnRange written = {tile.origin[2] - start[2], tile.origin[2] - start[2] + tile.shape.width};
          for_each(transform_.bands(), [&](Index band, std::size_t thread) {
            transform_.filter_band(band, {kernel_.data(), direction == Direction::kAdjoint, read, written},
                                   work_[thread].data(), plane);
          });
          transform_.unload(written, tile.origin[1] - start[1], tile.shape.height, plane, for_each,
                            [&](Index y, const T* values) {
                              sink.take(index * parts_in_tile() + y / PlaneTransform<T>::kRowsAtOnce,
                                        {0, tile.origin[1] + y, tile.origin[2]}, tile.shape.width, values);
                            });
        });
  }

 private:
  Index parts_in_tile() const { return divide_up(plan_.step.height, PlaneTransform<T>::kRowsAtOnce); }

  const Geometry& geometry_;
  Layout layout_;
  ConvolutionPlan plan_;
  int threads_;
  PlaneTransform<T> transform_;
  Buffer<T> kernel_;
  std::array<Correlation, 2> correlations_;
  std::vector<Buffer<T>> work_;
  std::vector<Buffer<T>> planes_;
};

}  // namespace

template <class T>
std::unique_ptr<Convolver<T>> ConvolverFactory<T>::tiles() const {
  return std::make_unique<TileConvolver<T>>(geometry, layout, plan, threads);
}

template std::unique_ptr<Convolver<float>> ConvolverFactory<float>::tiles() const;
template std::unique_ptr<Convolver<double>> ConvolverFactory<double>::tiles() const;

}  // namespace phidecon
