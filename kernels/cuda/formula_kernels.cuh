// The two kernels that apply formulas: pointwise, and fused with a shared-memory stencil.
#pragma once

#include <phidecon/image.hpp>

#include "kernels/cuda/reduction.cuh"

namespace phidecon {

// A block takes tiles of 32 x 32 pixels in turn. A warp takes rows of a tile, so its accesses are coalesced.
inline constexpr int kRowsForThread = 4;
inline constexpr int kTileSide = kWarp;
static_assert(kRowsForThread * kWarpsInBlock == kTileSide);

// Left to aim for full occupancy, ptxas spills a few registers. These allow 64 in float and 128 in double.
// A formula that seldom runs may have 128 in float too.
template <class T, class Formula>
inline constexpr int kLeastResidentBlocks = sizeof(T) == sizeof(float) && !kRunsRarely<Formula> ? 4 : 2;

struct Point {
  int z, y, x;
};

// The pixels [first, last) of a domain. Tiles start at multiples of 32 in x, where memory sectors do.
struct Region {
  Point domain;
  Point first;
  Point last;
  Index row;
  Index plane;
  unsigned tiles_across;
  unsigned tiles_down;
  unsigned tiles;

  __device__ Point tile_origin(unsigned tile) const {
    const unsigned band = tile / tiles_across;
    return {first.z + static_cast<int>(band / tiles_down), first.y + static_cast<int>(band % tiles_down) * kTileSide,
            (first.x / kTileSide + static_cast<int>(tile % tiles_across)) * kTileSide};
  }
  __device__ bool holds(const Point& p) const { return p.x >= first.x && p.x < last.x && p.y < last.y; }
  __device__ Index offset(const Point& p) const { return p.z * plane + p.y * row + p.x; }
};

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

__device__ inline Point pixel_in_tile(const Point& origin, int row) {
  const int thread = static_cast<int>(threadIdx.x);
  return {origin.z, origin.y + thread / kWarp + row * kWarpsInBlock, origin.x + thread % kWarp};
}

// `filtered` holds a convolution that cuFFT made, or is null.
template <class T, class Formula>
__global__ void __launch_bounds__(kThreadsInBlock, kLeastResidentBlocks<T, Formula>)
    apply_pointwise(const Formula formula, const Region region, const T* filtered, const Reduction reduction) {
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

// output(u) = sum over k of taps(k) input(u - lead + k), the input being zero or periodic beyond [first, last).
template <class T>
struct Stencil {
  const T* input;
  const T* taps;
  Point size;
  Point lead;
  Point first;
  Point last;
  bool is_periodic;

  // False if the input is zero there. A stencil is never larger than a periodic image.
  __device__ bool locate(int& position, int begin, int end) const {
    if (is_periodic) position += position < 0 ? end : (position >= end ? -end : 0);
    return position >= begin && position < end;
  }
};

// Needs shared memory for the taps, and for one plane of a tile with its halo.
template <class T, class Formula>
__global__ void __launch_bounds__(kThreadsInBlock, kLeastResidentBlocks<T, Formula>)
    apply_with_stencil(const Formula formula, const Region region, const Stencil<T> stencil,
                       const Reduction reduction) {
  extern __shared__ __align__(sizeof(double)) unsigned char shared[];
  const int thread = static_cast<int>(threadIdx.x);
  const int window_width = kTileSide + stencil.size.x - 1;
  const int window_height = kTileSide + stencil.size.y - 1;
  T* window = reinterpret_cast<T*>(shared);
  T* taps = window + window_width * window_height;
  for (int k = thread; k < stencil.size.z * stencil.size.y * stencil.size.x; k += kThreadsInBlock) {
    taps[k] = stencil.taps[k];
  }

  T totals[Formula::kSums + 1] = {};
  for (unsigned tile = blockIdx.x; tile < region.tiles; tile += gridDim.x) {
    const Point origin = region.tile_origin(tile);
    T sums[kRowsForThread] = {};
    for (int kz = 0; kz < stencil.size.z; ++kz) {
      Point source = {origin.z - stencil.lead.z + kz, 0, 0};
      if (!stencil.locate(source.z, stencil.first.z, stencil.last.z)) continue;
      __syncthreads();  // the last window is no longer in use
#pragma unroll 1
      for (int y = thread / kWarp; y < window_height; y += kWarpsInBlock) {
        source.y = origin.y - stencil.lead.y + y;
        const bool has_row = stencil.locate(source.y, stencil.first.y, stencil.last.y);
#pragma unroll 1
        for (int x = thread % kWarp; x < window_width; x += kWarp) {
          source.x = origin.x - stencil.lead.x + x;
          const bool has_pixel = has_row && stencil.locate(source.x, stencil.first.x, stencil.last.x);
          window[y * window_width + x] = has_pixel ? stencil.input[region.offset(source)] : T{0};
        }
      }
      __syncthreads();
      if (!region.holds(pixel_in_tile(origin, 0))) continue;
      const T* tap = taps + kz * stencil.size.y * stencil.size.x;
#pragma unroll 1
      for (int ky = 0; ky < stencil.size.y; ++ky) {
        const T* values = window + (thread / kWarp + ky) * window_width + thread % kWarp;
#pragma unroll 1
        for (int kx = 0; kx < stencil.size.x; ++kx, ++tap) {
#pragma unroll
          for (int row = 0; row < kRowsForThread; ++row)
            sums[row] += *tap * values[row * kWarpsInBlock * window_width + kx];
        }
      }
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
