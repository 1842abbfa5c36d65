// The kernels that apply formulas, pointwise or fused with a shared-memory stencil, one that copies images, and one
// for steps between grids.
#pragma once

#include "kernels/cuda/command.cuh"
#include "kernels/cuda/cursors.cuh"
#include "kernels/cuda/stencil.cuh"

namespace phidecon {

// Left to aim for full occupancy, ptxas spills a few registers. These allow 64 in float and 128 in double.
// A formula that seldom runs may have twice that.
template <class T, class Formula>
inline constexpr int kLeastResidentBlocks = (sizeof(T) == sizeof(float) ? 4 : 2) / (kRunsRarely<Formula> ? 2 : 1);

// Four floats need twice the registers. Doubles move enough bytes one at a time.
template <class T>
inline constexpr bool kTakesQuads = sizeof(T) == sizeof(float);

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

// Whole rows are whole quads, in either precision.
template <class T>
__global__ void copy_images(const __grid_constant__ Jobs<CopyJob<T>> jobs, const Index size) {
  const auto* from = reinterpret_cast<const Quad*>(jobs.each[blockIdx.y].from);
  auto* to = reinterpret_cast<Quad*>(jobs.each[blockIdx.y].to);
  const Index stride = Index{gridDim.x} * kThreadsInBlock;
  for (Index i = Index{blockIdx.x} * kThreadsInBlock + threadIdx.x; i * sizeof(Quad) < size * sizeof(T); i += stride)
    to[i] = from != nullptr ? from[i] : Quad();
}

template <class T, class Formula>
__global__ void __launch_bounds__(kThreadsInBlock, kLeastResidentBlocks<T, Formula> / (kTakesQuads<T> ? 2 : 1))
    apply_pointwise(const __grid_constant__ Jobs<FormulaJob<T, Formula>> jobs, const Region region) {
  const FormulaJob<T, Formula>& job = jobs.each[blockIdx.y];
  const Reduction& reduction = job.reduction;
  T totals[Formula::kSums + 1] = {};
  const auto apply_at = [&](auto at) {
    if (job.input != nullptr) at.convolution = at.load(job.input);
    job.formula(at);
  };
#pragma unroll 1
  for (unsigned tile = blockIdx.x; tile < region.tiles; tile += gridDim.x) {
    const Point origin = region.tile_origin(tile);
    if constexpr (kTakesQuads<T>) {
      const Point first = quad_in_tile(origin);
      if (region.holds(first, Quad::kLanes)) apply_at(QuadCursor<kTakesMaximum<Formula>>(region, first, totals));
    } else {
#pragma unroll 1
      for (int row = 0; row < kRowsForThread; ++row) {
        const Point pixel = pixel_in_tile(origin, row);
        if (!region.holds(pixel)) break;
        apply_at(PixelCursor<T, kTakesMaximum<Formula>>(region, pixel, totals));
      }
    }
  }
  if constexpr (Formula::kSums > 0) reduce_over_grid<T, Formula::kSums, kTakesMaximum<Formula>>(totals, reduction);
}

template <class Regridding>
__global__ void apply_between_grids(const __grid_constant__ Jobs<Regridding> jobs, const Region region) {
  const Point origin = region.tile_origin(blockIdx.x);
#pragma unroll 1
  for (int row = 0; row < kRowsForThread; ++row) {
    const Point pixel = pixel_in_tile(origin, row);
    if (region.holds(pixel)) jobs.each[blockIdx.y](pixel.z, pixel.y, pixel.x);
  }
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
      PixelCursor<T, kTakesMaximum<Formula>> at(region, pixel, totals);
      at.convolution = sums[0];
      formula(at);
#pragma unroll
      for (int i = 1; i < kRowsForThread; ++i) sums[i - 1] = sums[i];  // indexing by row would leave the registers
    }
  }
  if constexpr (Formula::kSums > 0) reduce_over_grid<T, Formula::kSums, kTakesMaximum<Formula>>(totals, reduction);
}

}  // namespace phidecon
