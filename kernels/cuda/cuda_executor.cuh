// Runs formulas on one GPU and one stream. steps/workspace.hpp says what an executor provides.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "kernels/backend.hpp"
#include "kernels/cuda/cufft_convolver.cuh"
#include "kernels/cuda/formula_kernels.cuh"
#include "kernels/cuda/replay.cuh"
#include "kernels/cuda/stencil_plan.cuh"
#include "kernels/cuda/transfer.cuh"
#include "kernels/samples.hpp"

namespace phidecon {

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
    if (gpu_convolution(geometry, settings) == ConvolutionKind::kFourier) shape = transform_shape(geometry);
    return {shape.width, shape.width * shape.height, shape.count()};
  }

  std::string convolution() const {
    if (fourier_) return "cuFFT";
    return stencils_[0].run == 0 ? "separable stencil" : "shared-memory stencil";
  }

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
  void apply(const Box& box, const Formula& formula, int slot = 0) {
    queue_pointwise(stream_, box, formula, slot, nullptr);
  }

  template <class Formula>
  void convolve(Direction direction, const T* image, const Formula& formula, int slot = 0) {
    queue_convolution(stream_, direction, image, formula, slot);
  }

  template <class First, class Second, class Third>
  void chain(const T* adjoint_input, const First& first, const T* blur_input, const Second& second, const Third& third,
             bool repeats) {
    if (!repeats) {
      chain_.record([&](cudaStream_t stream) {
        queue_convolution(stream, Direction::kAdjoint, adjoint_input, first, 0);
        queue_convolution(stream, Direction::kForward, blur_input, second, 0);
        queue_pointwise(stream, geometry_.domain(), third, 0, nullptr);
      });
    }
    chain_.launch(stream_);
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
    const ConvolutionKind kind = gpu_convolution(geometry_, settings);
    if (kind == ConvolutionKind::kFourier) {
      fourier_.emplace(geometry_, stream_);
      return;
    }
    for (const Direction direction : {Direction::kForward, Direction::kAdjoint}) {
      const StencilPlan<T> plan(geometry_.correlation(direction), geometry_.is_periodic(),
                                kind == ConvolutionKind::kSeparable);
      const auto i = static_cast<std::size_t>(direction);
      taps_[i] = allocate_on_device<T>(std::ssize(plan.taps));
      upload_values(plan.taps.data(), std::ssize(plan.taps), taps_[i].get(), stream_);
      stencils_[i] = plan.stencil;
      stencils_[i].taps = taps_[i].get();
    }
  }

  template <class Formula>
  void queue_pointwise(cudaStream_t stream, const Box& box, const Formula& formula, int slot, const T* filtered) {
    const Region region = region_of(box);
    launch(apply_pointwise<T, Formula>, {blocks_for(region), kThreadsInBlock}, stream, formula, region, filtered,
           reduction(slot));
  }

  template <class Formula>
  void queue_convolution(cudaStream_t stream, Direction direction, const T* image, const Formula& formula, int slot) {
    const Box& output = direction == Direction::kForward ? geometry_.frame() : geometry_.domain();
    if (fourier_) {
      queue_pointwise(stream, output, formula, slot, fourier_->run(direction, image, stream));
      return;
    }
    Stencil<T> stencil = stencils_[static_cast<std::size_t>(direction)];
    stencil.input = image;
    const Region region = region_of(output);
    const int shared = stencil.shared_taps + stencil.window_height() * kWindowPitch;
    launch(apply_with_stencil<T, Formula>,
           {blocks_for(region), kThreadsInBlock, static_cast<std::size_t>(shared) * sizeof(T)}, stream, formula, region,
           stencil, reduction(slot));
  }

  Region region_of(const Box& box) const {
    const auto across = static_cast<unsigned>(divide_up(box.origin[2] % kTileSide + box.shape.width, kTileSide));
    const auto down = static_cast<unsigned>(divide_up(box.shape.height, kTileSide));
    return {.domain = end_of(geometry_.domain()),
            .first = point_at(box.origin),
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
  Replay chain_;
};

}  // namespace phidecon
