// The kernels that apply formulas, pointwise or fused with a shared-memory stencil, and one that copies images.
#pragma once

#include "kernels/cuda/command.cuh"
#include "kernels/cuda/stencil.cuh"

namespace phidecon {

// Left to aim for full occupancy, ptxas spills a few registers. These allow 64 in float and 128 in double.
// A formula that seldom runs may have twice that.
template <class T, class Formula>
inline constexpr int kLeastResidentBlocks = (sizeof(T) == sizeof(float) ? 4 : 2) / (kRunsRarely<Formula> ? 2 : 1);

template <class T, bool kMaximum>
struct DeviceCursor {
  using Value = T;

  const Region& region;
  Point position;
  Index offset;
  T convolution;
  T* totals;

  PHIDECON_PIXEL T load(const T* image) const { return image[offset]; }
  PHIDECON_PIXEL void store(T* image, T value) const { image[offset] = value; }
  PHIDECON_PIXEL T filtered() const { return convolution; }
  PHIDECON_PIXEL void add(int term, T value) { totals[term] = Combine<kMaximum>()(totals[term], value); }

  PHIDECON_PIXEL T next(const T* image, Axis axis) const { return image[offset + to_next(axis)]; }
  PHIDECON_PIXEL T next(const T* image, Axis a, Axis b) const { return image[offset + to_next(a) + to_next(b)]; }
  PHIDECON_PIXEL T previous(const T* image, Axis axis) const {
    return is_first(axis) ? T{0} : image[offset - stride(axis)];
  }
  PHIDECON_PIXEL T previous(const T* image, Axis a, Axis b) const {
    return is_first(a) ? T{0} : previous(image - stride(a), b);
  }
  PHIDECON_PIXEL T inside(Axis axis, T value) const { return is_first(axis) || is_last(axis) ? T{0} : value; }

 private:
  PHIDECON_PIXEL bool is_first(Axis axis) const { return along(position, axis) == 0; }
  PHIDECON_PIXEL bool is_last(Axis axis) const { return along(position, axis) + 1 >= along(region.domain, axis); }
  PHIDECON_PIXEL Index to_next(Axis axis) const { return is_last(axis) ? 0 : stride(axis); }
  PHIDECON_PIXEL static int along(const Point& p, Axis axis) { return axis == kZ ? p.z : axis == kY ? p.y : p.x; }
  PHIDECON_PIXEL Index stride(Axis axis) const { return axis == kZ ? region.plane : axis == kY ? region.row : 1; }
};

template <class T, class Formula>
struct FormulaJob {
  Formula formula;
  const T* input;  // of the stencil; without one, a convolution that cuFFT made, or null
  const T* taps;
  Reduction reduction;
};

struct StencilRegion {
  Region region;
  StencilShape stencil;
};

template <class T>
struct CopyJob {
  const T* from;  // zeros, if null
  T* to;
};

template <class T>
__global__ void copy_images(const __grid_constant__ Jobs<CopyJob<T>> jobs, const Index size) {
  const auto [from, to] = jobs.each[blockIdx.y];
  const Index stride = Index{gridDim.x} * kThreadsInBlock;
  for (Index i = Index{blockIdx.x} * kThreadsInBlock + threadIdx.x; i < size; i += stride)
    to[i] = from != nullptr ? from[i] : T{0};
}

template <class T, class Formula>
__global__ void __launch_bounds__(kThreadsInBlock, kLeastResidentBlocks<T, Formula>)
    apply_pointwise(const __grid_constant__ Jobs<FormulaJob<T, Formula>> jobs, const Region region) {
  const auto& [formula, filtered, no_taps, reduction] = jobs.each[blockIdx.y];
  T totals[Formula::kSums + 1] = {};
  for (unsigned tile = blockIdx.x; tile < region.tiles; tile += gridDim.x) {
    const Point origin = region.tile_origin(tile);
#pragma unroll 1
    for (int row = 0; row < kRowsForThread; ++row) {
      const Point pixel = pixel_in_tile(origin, row);
      if (!region.holds(pixel)) break;
      const Index offset = region.offset(pixel);
      DeviceCursor<T, kTakesMaximum<Formula>> at = {region, pixel, offset, filtered ? filtered[offset] : 0, totals};
      formula(at);
    }
  }
  if constexpr (Formula::kSums > 0) reduce_over_grid<T, Formula::kSums, kTakesMaximum<Formula>>(totals, reduction);
}

// Needs shared memory for one plane's taps, and for one plane of a tile with its halo.
template <class T, class Formula>
__global__ void __launch_bounds__(kThreadsInBlock, kLeastResidentBlocks<T, Formula>)
    apply_with_stencil(const __grid_constant__ Jobs<FormulaJob<T, Formula>> jobs, const StencilRegion common) {
  const auto& [formula, input, taps, reduction] = jobs.each[blockIdx.y];
  const Region& region = common.region;
  const Stencil<T> stencil = {common.stencil, input, taps};
  extern __shared__ __align__(2 * sizeof(double)) unsigned char shared[];
  T totals[Formula::kSums + 1] = {};
  for (unsigned tile = blockIdx.x; tile < region.tiles; tile += gridDim.x) {
    const Point origin = region.tile_origin(tile);
    ThreadSums<T> sums = {};
    if (stencil.run == 0) {
      convolve_separably(stencil, region, origin, reinterpret_cast<T*>(shared), sums);
    } else {
      convolve_densely(stencil, region, origin, reinterpret_cast<T*>(shared), sums);
    }
#pragma unroll 1
    for (int row = 0; row < kRowsForThread; ++row) {
      const Point pixel = pixel_in_tile(origin, row);
      if (!region.holds(pixel)) break;
      DeviceCursor<T, kTakesMaximum<Formula>> at = {region, pixel, region.offset(pixel), sums[0], totals};
      formula(at);
#pragma unroll
      for (int i = 1; i < kRowsForThread; ++i) sums[i - 1] = sums[i];  // indexing by row would leave the registers
    }
  }
  if constexpr (Formula::kSums > 0) reduce_over_grid<T, Formula::kSums, kTakesMaximum<Formula>>(totals, reduction);
}

}  // namespace phidecon
