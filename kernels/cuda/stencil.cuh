// Convolution of a tile in shared memory: tap by tap, or one axis at a time if the kernel is separable.
#pragma once

#include "kernels/cuda/tiles.cuh"

namespace phidecon {

// Of the window in shared memory. It is odd, so that a warp can read down a column without bank conflicts.
inline constexpr int kWindowPitch = 2 * kTileSide + 1;

// Taps are read four at a time. A run is 3, 4 or 5 taps in line, whose products share their loads.
template <class T>
struct alignas(2 * sizeof(double)) TapGroup {
  T taps[4];
};

inline constexpr int kSeparableRun = 4;

// output(u) = sum over k of taps(k) input(u - lead + k), the input being zero or periodic beyond [first, last).
struct StencilShape {
  Point size;  // with the zeros that fill the last runs
  int run;     // 0 if separable
  int shared_taps;
  Point lead;
  Point first;
  Point last;
  bool is_periodic;

  __host__ __device__ int window_height() const { return kTileSide + size.y - 1; }
  __host__ __device__ int window_width() const { return kTileSide + size.x - 1; }

  // False if the input is zero there. Only the filling zeros can reach beyond one period.
  __device__ bool locate(int& position, int begin, int end) const {
    if (is_periodic) position += position < 0 ? end : (position >= end ? -end : 0);
    return position >= begin && position < end;
  }
};

template <class T>
struct Stencil : StencilShape {
  const T* input;
  // If separable: along x, y and z in turn. If not: for each plane, each band of `run` rows, and each column, a run.
  const T* taps;
};

template <class T>
using ThreadSums = T[kRowsForThread];

// sums(i) += taps(k) values((i + k) kAlong), for `count` runs that are kApart from each other. A run of 3, 4 or 5 taps
// makes 12, 16 or 20 multiply-adds from 7, 8 or 10 loads.
template <int kRun, int kAlong, int kApart, class T>
__device__ __forceinline__ void add_runs(const T* values, const T* taps, int count, ThreadSums<T>& sums) {
  constexpr int kStored = kRun > 4 ? 8 : 4;
#pragma unroll 1
  do {
    const TapGroup<T> group = *reinterpret_cast<const TapGroup<T>*>(taps);
    const T fifth = kRun > 4 ? taps[4] : T{0};
#pragma unroll
    for (int position = 0; position < kRun + kRowsForThread - 1; ++position) {
      const T value = values[position * kAlong];
#pragma unroll
      for (int i = 0; i < kRowsForThread; ++i) {
        const int k = position - i;
        if (k >= 0 && k < kRun) sums[i] += (k < 4 ? group.taps[k % 4] : fifth) * value;
      }
    }
    values += kApart;
    taps += kStored;
  } while (--count != 0);
}

// Fills shared memory with some taps, and with the tile and its halo: the weighted sum of the planes that
// for_each_plane(visit) passes to visit(plane, weight). A thread has several rows in flight, or it would mostly wait.
template <class T, class ForEachPlane>
__device__ __forceinline__ void load_window(const Stencil<T>& stencil, const Region& region, const Point& origin,
                                            const T* taps, T* shared, ForEachPlane for_each_plane) {
  constexpr int kRowsAtOnce = 5;
  __syncthreads();  // the last window is no longer in use
#pragma unroll 1
  for (int k = static_cast<int>(threadIdx.x); k < stencil.shared_taps; k += kThreadsInBlock) shared[k] = taps[k];
#pragma unroll 1
  for (int top = warp_index(); top < stencil.window_height(); top += kRowsAtOnce * kWarpsInBlock) {
#pragma unroll 1
    for (int x = lane_index(); x < stencil.window_width(); x += kWarp) {
      int column = origin.x - stencil.lead.x + x;
      const bool has_column = stencil.locate(column, stencil.first.x, stencil.last.x);
      T values[kRowsAtOnce] = {};
      for_each_plane([&](const T* plane, T weight) {
        T pixels[kRowsAtOnce];
#pragma unroll
        for (int i = 0; i < kRowsAtOnce; ++i) {
          const int y = top + i * kWarpsInBlock;
          int row = origin.y - stencil.lead.y + y;
          const bool has_pixel =
              stencil.locate(row, stencil.first.y, stencil.last.y) && has_column && y < stencil.window_height();
          pixels[i] = has_pixel ? plane[region.offset({0, row, column})] : T{0};
        }
#pragma unroll
        for (int i = 0; i < kRowsAtOnce; ++i) values[i] += weight * pixels[i];
      });
#pragma unroll
      for (int i = 0; i < kRowsAtOnce; ++i) {
        const int y = top + i * kWarpsInBlock;
        if (y < stencil.window_height()) shared[stencil.shared_taps + y * kWindowPitch + x] = values[i];
      }
    }
  }
  __syncthreads();
}

template <class T>
__device__ __forceinline__ void convolve_densely(const Stencil<T>& stencil, const Region& region, const Point& origin,
                                                 T* shared, ThreadSums<T>& sums) {
#pragma unroll 1
  for (int kz = 0; kz < stencil.size.z; ++kz) {
    int z = origin.z - stencil.lead.z + kz;
    if (!stencil.locate(z, stencil.first.z, stencil.last.z)) continue;
    const T* plane = stencil.input + z * region.plane;
    load_window(stencil, region, origin, stencil.taps + kz * stencil.shared_taps, shared,
                [plane](auto visit) { visit(plane, T{1}); });
    if (!region.holds(pixel_in_tile(origin, 0))) continue;
    const T* taps = shared;
#pragma unroll 1
    for (int ky = 0; ky < stencil.size.y; ky += stencil.run) {
      const T* values =
          shared + stencil.shared_taps + (warp_index() * kRowsForThread + ky) * kWindowPitch + lane_index();
      if (stencil.run == 3) add_runs<3, kWindowPitch, 1>(values, taps, stencil.size.x, sums);
      if (stencil.run == 4) add_runs<4, kWindowPitch, 1>(values, taps, stencil.size.x, sums);
      if (stencil.run == 5) add_runs<5, kWindowPitch, 1>(values, taps, stencil.size.x, sums);
      taps += stencil.size.x * (stencil.run > 4 ? 8 : 4);
    }
  }
}

// Along z as the window is loaded; along x in place, with a row for each lane; and then along y.
template <class T>
__device__ __forceinline__ void convolve_separably(const Stencil<T>& stencil, const Region& region, const Point& origin,
                                                   T* shared, ThreadSums<T>& sums) {
  load_window(stencil, region, origin, stencil.taps, shared, [&](auto visit) {
#pragma unroll 1
    for (int kz = 0; kz < stencil.size.z; ++kz) {
      int z = origin.z - stencil.lead.z + kz;
      if (stencil.locate(z, stencil.first.z, stencil.last.z))
        visit(stencil.input + z * region.plane, stencil.taps[stencil.shared_taps + kz]);
    }
  });
  T* window = shared + stencil.shared_taps;
#pragma unroll 1
  for (int top = 0; top < stencil.window_height(); top += kWarp) {
    const bool has_row = top + lane_index() < stencil.window_height();
    T* values = window + (top + lane_index()) * kWindowPitch + warp_index() * kRowsForThread;
    ThreadSums<T> along_x = {};
    if (has_row) add_runs<kSeparableRun, 1, kSeparableRun>(values, shared, stencil.size.x / kSeparableRun, along_x);
    __syncthreads();
#pragma unroll
    for (int i = 0; i < kRowsForThread; ++i) {
      if (has_row) values[i] = along_x[i];
    }
  }
  __syncthreads();
  add_runs<kSeparableRun, kWindowPitch, kSeparableRun * kWindowPitch>(
      window + warp_index() * kRowsForThread * kWindowPitch + lane_index(), shared + stencil.size.x,
      stencil.size.y / kSeparableRun, sums);
}

}  // namespace phidecon
