// Runs formulas on one GPU and one stream. steps/workspace.hpp says what an executor provides.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "kernels/backend.hpp"
#include "kernels/cuda/cufft_convolver.cuh"
#include "kernels/cuda/formula_kernels.cuh"
#include "kernels/cuda/transfer.cuh"
#include "kernels/samples.hpp"

namespace phidecon {

// A stencil costs about 1.25 shared-memory loads a tap, and cuFFT about twelve passes over the image. On paper the
// two meet near 121 taps; this has not been tuned on hardware.
inline bool uses_stencil(const Geometry& geometry, const BackendSettings& settings) {
  const Shape& taps = geometry.kernel().shape();
  const bool fits = taps.height <= kTileSide && taps.width <= kTileSide && taps.count() <= 1024;
  if (settings.convolution == ConvolutionKind::kAuto) return fits && taps.count() <= 125;
  return fits && settings.convolution == ConvolutionKind::kDirect;
}

template <class T>
class CudaExecutor {
 public:
  using Scalar = T;

  // Every call is made within a phase.
  struct Phase {
    Phase(const CudaExecutor& executor, const char* name) : device(executor.device_), range(name) {}
    DeviceScope device;
    TimelineRange range;
  };

  CudaExecutor(const Geometry& geometry, const BackendSettings& settings)
      : geometry_(geometry), layout_(layout_for(geometry, settings)), device_(settings.gpu.value_or(0)) {
    lifetime_scope_.emplace(device_);
    set_up(settings);
    lifetime_scope_.reset();
  }

  ~CudaExecutor() { enter_quietly(lifetime_scope_, device_); }
  CudaExecutor(const CudaExecutor&) = delete;
  CudaExecutor& operator=(const CudaExecutor&) = delete;

  static Layout layout_for(const Geometry& geometry, const BackendSettings& settings) {
    Shape shape = geometry.domain().shape;
    shape.width = round_up(shape.width, kWarp);
    if (!uses_stencil(geometry, settings)) shape = transform_shape(geometry);
    return {shape.width, shape.width * shape.height, shape.count()};
  }

  std::string convolution() const { return fourier_ ? "cuFFT" : "shared-memory stencil"; }

  T* allocate() { return images_.emplace_back(allocate_zeroed<T>(layout_.size)).get(); }

  void copy(const T* from, T* to) {
    check(cudaMemcpyAsync(to, from, image_bytes(), cudaMemcpyDeviceToDevice, stream_), "copying an image");
  }

  void clear(T* image) { check(cudaMemsetAsync(image, 0, image_bytes(), stream_), "clearing an image"); }

  MutableImageView view(T* image, const Box& box) const {
    MutableImageView whole(image, geometry_.domain().shape, layout_.row * Index{sizeof(T)}, Memory::kDevice);
    whole.strides[0] = layout_.plane * Index{sizeof(T)};
    return whole.crop(box);
  }

  void transfer(const ImageView& from, const MutableImageView& to, const Intake& intake = {}) {
    transfer_pixels(from, to, intake, stream_);
  }

  // A caller who gave no stream works on the default one, for which ours does not wait by itself.
  void follow_caller() {
    if (own_stream_) check(cudaStreamWaitEvent(stream_, record_event(cudaStreamLegacy).get(), 0), "ordering streams");
  }

  template <class Formula>
  void apply(const Box& box, const Formula& formula, int slot = 0, const T* filtered = nullptr) {
    const Region region = region_of(box);
    launch(apply_pointwise<T, Formula>, {blocks_for(region), kThreadsInBlock}, stream_, formula, region, filtered,
           reduction(slot));
  }

  template <class Formula>
  void convolve(Direction direction, const T* image, const Formula& formula, int slot = 0) {
    const Box& output = direction == Direction::kForward ? geometry_.frame() : geometry_.domain();
    if (fourier_) {
      apply(output, formula, slot, fourier_->run(direction, image));
      return;
    }
    Stencil<T> stencil = stencils_[static_cast<std::size_t>(direction)];
    stencil.input = image;
    const Region region = region_of(output);
    const Shape& taps = geometry_.kernel().shape();
    const Index shared = taps.count() + (kTileSide + taps.height - 1) * (kTileSide + taps.width - 1);
    launch(apply_with_stencil<T, Formula>,
           {blocks_for(region), kThreadsInBlock, static_cast<std::size_t>(shared) * sizeof(T)}, stream_, formula,
           region, stencil, reduction(slot));
  }

  template <class First, class Second, class Third>
  void chain(const T* adjoint_input, const First& first, const T* blur_input, const Second& second,
             const Third& third) {
    convolve(Direction::kAdjoint, adjoint_input, first);
    convolve(Direction::kForward, blur_input, second);
    apply(geometry_.domain(), third);
  }

  Totals totals() {
    check(cudaMemcpyAsync(host_totals_.get(), totals_.get(), sizeof(Totals), cudaMemcpyDeviceToHost, stream_),
          "fetching sums");
    wait();
    return *host_totals_;
  }

  void wait() { check(cudaStreamSynchronize(stream_), "running kernels"); }

  double lap() {
    OwnedEvent now = record_event(stream_);
    check(cudaEventSynchronize(now.get()), "running kernels");
    float milliseconds = 0;
    if (lap_start_) check(cudaEventElapsedTime(&milliseconds, lap_start_.get(), now.get()), "timing");
    lap_start_ = std::move(now);
    return milliseconds / 1e3;
  }

 private:
  // Enough to fill a multiprocessor several times over, so that the last round of blocks wastes little.
  static constexpr Index kBlocksForMultiprocessor = 24;

  void set_up(const BackendSettings& settings) {
    const TimelineRange range("set up");
    if (!settings.stream) own_stream_ = create_stream();
    stream_ = settings.stream.value_or(own_stream_.get());
    int multiprocessors = 0;
    check(cudaDeviceGetAttribute(&multiprocessors, cudaDevAttrMultiProcessorCount, device_), "querying the device");
    most_blocks_ = kBlocksForMultiprocessor * multiprocessors;
    partials_ = allocate_on_device<double>(kSlots * most_blocks_);
    finished_blocks_ = allocate_zeroed<unsigned>(1);
    totals_ = allocate_zeroed<double>(kSlots);
    host_totals_ = allocate_pinned<Totals>();
    if (!uses_stencil(geometry_, settings)) {
      fourier_.emplace(geometry_, stream_);
      return;
    }
    for (const Direction direction : {Direction::kForward, Direction::kAdjoint}) {
      const Correlation correlation = geometry_.correlation(direction);
      const Image<T> taps = to_image<T>(correlation.taps);
      const auto i = static_cast<std::size_t>(direction);
      taps_[i] = allocate_on_device<T>(taps.shape().count());
      upload_values(taps.data(), taps.shape().count(), taps_[i].get(), stream_);
      stencils_[i] = {nullptr,
                      taps_[i].get(),
                      end_of({.shape = taps.shape()}),
                      point(correlation.lead),
                      point(correlation.input.origin),
                      end_of(correlation.input),
                      geometry_.is_periodic()};
    }
  }

  static Point point(const Offset& p) {
    return {static_cast<int>(p[0]), static_cast<int>(p[1]), static_cast<int>(p[2])};
  }
  static Point end_of(const Box& box) {
    return point({box.origin[0] + box.shape.depth, box.origin[1] + box.shape.height, box.origin[2] + box.shape.width});
  }

  Region region_of(const Box& box) const {
    const auto across = static_cast<unsigned>(divide_up(box.origin[2] % kTileSide + box.shape.width, kTileSide));
    const auto down = static_cast<unsigned>(divide_up(box.shape.height, kTileSide));
    return {.domain = end_of(geometry_.domain()),
            .first = point(box.origin),
            .last = end_of(box),
            .row = layout_.row,
            .plane = layout_.plane,
            .tiles_across = across,
            .tiles_down = down,
            .tiles = across * down * static_cast<unsigned>(box.shape.depth)};
  }

  unsigned blocks_for(const Region& region) const {
    return std::min(region.tiles, static_cast<unsigned>(most_blocks_));
  }
  Reduction reduction(int slot) const { return {partials_.get(), finished_blocks_.get(), totals_.get() + slot}; }
  std::size_t image_bytes() const { return static_cast<std::size_t>(layout_.size) * sizeof(T); }

  template <class Element>
  DeviceArray<Element> allocate_zeroed(Index count) {
    DeviceArray<Element> array = allocate_on_device<Element>(count);
    check(cudaMemsetAsync(array.get(), 0, static_cast<std::size_t>(count) * sizeof(Element), stream_),
          "clearing memory");
    return array;
  }

  const Geometry& geometry_;
  Layout layout_;
  int device_;
  std::optional<DeviceScope> lifetime_scope_;  // while the members below are made, and while they are released
  OwnedStream own_stream_;
  cudaStream_t stream_ = nullptr;
  OwnedEvent lap_start_;
  Index most_blocks_ = 0;
  DeviceArray<double> partials_;
  DeviceArray<unsigned> finished_blocks_;
  DeviceArray<double> totals_;
  PinnedObject<Totals> host_totals_;
  std::optional<CufftConvolver<T>> fourier_;
  std::array<DeviceArray<T>, 2> taps_;
  std::array<Stencil<T>, 2> stencils_ = {};
  std::vector<DeviceArray<T>> images_;
};

}  // namespace phidecon
