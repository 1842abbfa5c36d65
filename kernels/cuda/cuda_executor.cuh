// Runs formulas on one GPU. steps/workspace.hpp says what an executor provides.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "kernels/backend.hpp"
#include "kernels/cuda/convolution_choice.cuh"
#include "kernels/cuda/formula_kernels.cuh"
#include "kernels/cuda/stencil_plan.cuh"
#include "kernels/cuda/transfer.cuh"
#include "kernels/cuda/work_queue.cuh"
#include "kernels/samples.hpp"

namespace phidecon {

template <class T>
class CudaExecutor {
 public:
  using Scalar = T;

  // Every call is made within a phase.
  struct Phase {
    Phase(CudaExecutor& executor, const char* name) : device(executor.device_), range(name) {
      executor.queue_.begin_segment(name);
    }
    DeviceScope device;
    TimelineRange range;
  };

  CudaExecutor(const Geometry& geometry, const BackendSettings& settings)
      : geometry_(geometry),
        settings_(settings),
        convolution_(geometry, settings),
        layout_(convolution_.images()),
        device_(settings.gpu.value_or(0)),
        lifetime_scope_(device_),
        queue_(settings.stream) {
    set_up();
    lifetime_scope_.reset();
  }

  ~CudaExecutor() { enter_quietly(lifetime_scope_, device_); }
  CudaExecutor(const CudaExecutor&) = delete;
  CudaExecutor& operator=(const CudaExecutor&) = delete;

  std::string convolution() const {
    if (fourier_) return convolution_.kind() == ConvolutionKind::kFourier ? "cuFFT" : "FFT of windows";
    return stencils_[0].shape.run == 0 ? "separable stencil" : "shared-memory stencil";
  }

  T* allocate() {
    T* image = images_.emplace_back(allocate_on_device<T>(layout_.size)).get();
    clear(image);
    return image;
  }

  void copy(const T* from, T* to) {
    const Index blocks = std::min(divide_up(layout_.size, Index{kTileSide} * kTileSide), most_blocks_);
    queue_.add(command_for(copy_images<T>, {static_cast<unsigned>(blocks), kThreadsInBlock}, {from, to}, layout_.size));
  }

  void clear(T* image) { copy(nullptr, image); }

  MutableImageView view(T* image, const Box& box) const {
    MutableImageView whole(image, geometry_.domain().shape, layout_.row * Index{sizeof(T)}, Memory::kDevice);
    whole.strides[0] = layout_.plane * Index{sizeof(T)};
    return whole.crop(box);
  }

  void transfer(const ImageView& from, const MutableImageView& to, const Intake& intake = {}) {
    transfer_pixels(from, to, intake, queue_.stream());
  }

  // A caller who gave no stream works on the default one, for which ours does not wait by itself.
  void follow_caller() {
    if (queue_.has_own_stream())
      check(cudaStreamWaitEvent(queue_.stream(), record_event(cudaStreamLegacy).get(), 0), "ordering streams");
  }

  bool weighs_planes() const { return convolution_.kind() == ConvolutionKind::kFourierSlices && geometry_.has_depth(); }

  // The images' layout suits only one kind of convolution, so that choice stays.
  void set_kernels(const std::vector<Geometry>& kernels, const Image<double>& weights_by_plane = {}) {
    if (fourier_) return fourier_->set_kernels(kernels, weights_by_plane, queue_);
    if (!stencils_.empty()) wait();
    stencils_.clear();
    for (const Geometry& kernel : kernels) {
      const bool is_separable = GpuConvolution<T>(kernel, settings_).kind() == ConvolutionKind::kSeparable;
      for (const Direction direction : {Direction::kForward, Direction::kAdjoint}) {
        const StencilPlan<T> plan(kernel.correlation(direction), kernel.is_periodic(), is_separable);
        stencils_.push_back({plan.stencil, allocate_on_device<T>(std::ssize(plan.taps))});
        upload_values(plan.taps.data(), std::ssize(plan.taps), stencils_.back().taps.get(), queue_.stream());
      }
    }
  }

  template <class Formula>
  void apply(const Box& box, const Formula& formula, int slot = 0, const T* filtered = nullptr) {
    const Region region = region_of(box);
    queue_.add(command_for(apply_pointwise<T, Formula>, {blocks_for<Formula>(region), kThreadsInBlock},
                           {formula, filtered, nullptr, reduction(slot)}, region));
  }

  template <class Formula>
  void apply_alongside(const Box& box, const Formula& formula) {
    apply(box, formula);
  }

  template <class Formula>
  void convolve(Direction direction, const T* image, const Formula& formula, int slot = 0, std::size_t kernel = 0) {
    const Box& output = direction == Direction::kForward ? geometry_.frame() : geometry_.domain();
    if (fourier_) {
      apply(output, formula, slot, fourier_->convolve(direction, image, kernel, queue_));
      return;
    }
    const auto& [stencil, taps] = stencils_[2 * kernel + static_cast<std::size_t>(direction)];
    const Region region = region_of(output);
    const int shared = stencil.shared_taps + stencil.window_height() * kWindowPitch;
    queue_.add(command_for(apply_with_stencil<T, Formula>,
                           {blocks_for<Formula>(region), kThreadsInBlock, static_cast<std::size_t>(shared) * sizeof(T)},
                           {formula, image, taps.get(), reduction(slot)}, {region, stencil}));
  }

  template <class Regridding>
  void between_grids(const Shape& shape, const Regridding& step) {
    const Region region = region_of({.shape = shape});
    queue_.add(command_for(apply_between_grids<Regridding>, {region.tiles, kThreadsInBlock}, step, region));
  }

  Totals totals() {
    wait();
    return *totals_;
  }

  void wait() { queue_.wait(); }
  void join(Convoy& convoy) { queue_.join(convoy); }
  void leave() { queue_.leave(); }

  bool graph_capture_fell_back() const { return queue_.graph_capture_fell_back(); }

  double lap() {
    const OwnedEvent start = std::exchange(lap_start_, record_event(queue_.stream()));
    return seconds_between(start, lap_start_);
  }

 private:
  // Enough to fill a multiprocessor several times over, so that the last round of blocks wastes little.
  static constexpr Index kBlocksForMultiprocessor = 24;

  struct Stencil {
    StencilShape shape;
    DeviceArray<T> taps;
  };

  void set_up() {
    const Phase phase(*this, "set up");
    cudaStream_t stream = queue_.stream();
    int multiprocessors = 0;
    check(cudaDeviceGetAttribute(&multiprocessors, cudaDevAttrMultiProcessorCount, device_), "querying the device");
    most_blocks_ = kBlocksForMultiprocessor * multiprocessors;
    partials_ = allocate_on_device<double>(kSlots * most_blocks_);
    finished_blocks_ = allocate_on_device<unsigned>(1);
    check(cudaMemsetAsync(finished_blocks_.get(), 0, sizeof(unsigned), stream), "clearing memory");
    totals_ = allocate_pinned<Totals>();
    fourier_ = convolution_.make_convolver();
    set_kernels({geometry_});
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
            .tiles_deep = static_cast<unsigned>(box.shape.depth),
            .tiles = across * down * static_cast<unsigned>(box.shape.depth)};
  }

  // Only a formula with sums gains from fewer blocks than tiles.
  template <class Formula>
  unsigned blocks_for(const Region& region) const {
    return Formula::kSums > 0 ? std::min(region.tiles, static_cast<unsigned>(most_blocks_)) : region.tiles;
  }
  Reduction reduction(int slot) const { return {partials_.get(), finished_blocks_.get(), totals_->data() + slot}; }

  const Geometry& geometry_;
  BackendSettings settings_;
  GpuConvolution<T> convolution_;
  Layout layout_;
  int device_;
  std::optional<DeviceScope> lifetime_scope_;  // while the members below are made, and while they are released
  WorkQueue queue_;
  OwnedEvent lap_start_;
  Index most_blocks_ = 0;
  DeviceArray<double> partials_;
  DeviceArray<unsigned> finished_blocks_;
  PinnedObject<Totals> totals_;  // kernels write them there, which saves a copy
  std::unique_ptr<FourierConvolver<T>> fourier_;
  std::vector<Stencil> stencils_;  // forward and adjoint, for each kernel
  std::vector<DeviceArray<T>> images_;
};

}  // namespace phidecon
