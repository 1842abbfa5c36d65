#include <algorithm>

#include "kernels/cuda/reduction.cuh"
#include "kernels/cuda/runtime.cuh"
#include "kernels/geometry.hpp"
#include "kernels/vectors.hpp"

namespace phidecon {
namespace {

constexpr Index kMostBlocks = 2048;

__device__ inline Index first_element() { return Index{blockIdx.x} * kThreadsInBlock + threadIdx.x; }
__device__ inline Index grid_size() { return Index{gridDim.x} * kThreadsInBlock; }

__global__ void assign_mix(double* result, Index size, Mix mix) {
#pragma unroll 1
  for (Index i = first_element(); i < size; i += grid_size()) result[i] = mix.at(i);
}

__global__ void assign_noise(double* result, Index size, std::uint32_t seed) {
#pragma unroll 1
  for (Index i = first_element(); i < size; i += grid_size()) result[i] = noise_at(i, seed);
}

__global__ void add_up(Sum sum, Reduction reduction) {
  double total = 0;
#pragma unroll 1
  for (Index i = first_element(); i < sum.size; i += grid_size()) total += sum.at(i);
  reduce_over_grid<double, 1, false>(&total, reduction);
}

LaunchShape shape_for(Index size) {
  return {static_cast<unsigned>(std::clamp<Index>(divide_up(size, kThreadsInBlock), 1, kMostBlocks)), kThreadsInBlock};
}

class DeviceVectors final : public Vectors {
 public:
  explicit DeviceVectors(cudaStream_t stream) : stream_(stream) {
    check(cudaMemsetAsync(finished_blocks_.get(), 0, sizeof(unsigned), stream_), "clearing memory");
  }

  double* allocate(Index size) override {
    const Index count = std::max<Index>(size, 1);
    double* vector = vectors_.emplace_back(allocate_on_device<double>(count)).get();
    check(cudaMemsetAsync(vector, 0, static_cast<std::size_t>(count) * sizeof(double), stream_), "clearing a vector");
    return vector;
  }

  void assign(double* result, Index size, const Mix& mix) override {
    if (size > 0) launch(assign_mix, shape_for(size), stream_, result, size, mix);
  }

  void fill_with_noise(double* result, Index size, std::uint32_t seed) override {
    launch(assign_noise, shape_for(size), stream_, result, size, seed);
  }

  std::vector<double> sums(std::initializer_list<Sum> wanted) override {
    double* total = totals_.get();
    for (const Sum& sum : wanted)
      launch(add_up, shape_for(sum.size), stream_, sum, Reduction{partials_.get(), finished_blocks_.get(), total++});
    check(cudaMemcpyAsync(host_totals_->data(), totals_.get(), wanted.size() * sizeof(double), cudaMemcpyDeviceToHost,
                          stream_),
          "fetching sums");
    check(cudaStreamSynchronize(stream_), "running kernels");
    return {host_totals_->begin(), host_totals_->begin() + wanted.size()};
  }

 private:
  using Totals = std::array<double, kMostSums>;

  cudaStream_t stream_;
  DeviceArray<double> partials_ = allocate_on_device<double>(kMostBlocks);
  DeviceArray<unsigned> finished_blocks_ = allocate_on_device<unsigned>(1);
  DeviceArray<double> totals_ = allocate_on_device<double>(kMostSums);
  PinnedObject<Totals> host_totals_ = allocate_pinned<Totals>();
  std::vector<DeviceArray<double>> vectors_;
};

}  // namespace

std::unique_ptr<Vectors> make_device_vectors(CUstream_st* stream) { return std::make_unique<DeviceVectors>(stream); }

}  // namespace phidecon
