// How a region of an image is shared among blocks and threads.
#pragma once

#include <phidecon/image.hpp>

#include "kernels/cuda/reduction.cuh"

namespace phidecon {

// A block takes tiles of 32 x 32 pixels in turn. A warp takes adjacent rows of a tile, so its accesses are coalesced,
// and a thread's pixels share most of their neighbours.
inline constexpr int kRowsForThread = 4;
inline constexpr int kTileSide = kWarp;
static_assert(kRowsForThread * kWarpsInBlock == kTileSide);

struct Point {
  int z, y, x;
};

inline Point point_at(const Offset& p) {
  return {static_cast<int>(p[0]), static_cast<int>(p[1]), static_cast<int>(p[2])};
}

inline Point end_of(const Box& box) {
  return point_at({box.origin[0] + box.shape.depth, box.origin[1] + box.shape.height, box.origin[2] + box.shape.width});
}

// The pixels [first, last) of a domain. Tiles start at multiples of 32 in x, where memory sectors do.
struct Region {
  Point domain;
  Point first;
  Point last;
  Index row;
  Index plane;
  unsigned tiles_across;
  unsigned tiles_deep;
  unsigned tiles;

  // A band of rows is taken through all the planes, so that the neighbours along z are still in the cache.
  __device__ Point tile_origin(unsigned tile) const {
    const unsigned band = tile / tiles_across;
    return {first.z + static_cast<int>(band % tiles_deep), first.y + static_cast<int>(band / tiles_deep) * kTileSide,
            (first.x / kTileSide + static_cast<int>(tile % tiles_across)) * kTileSide};
  }
  // Any of the `length` pixels from p along x.
  __device__ bool holds(const Point& p, int length = 1) const {
    return p.x + length > first.x && p.x < last.x && p.y < last.y;
  }
  __device__ Index offset(const Point& p) const { return p.z * plane + p.y * row + p.x; }
};

__device__ inline int lane_index() { return static_cast<int>(threadIdx.x % kWarp); }
__device__ inline int warp_index() { return static_cast<int>(threadIdx.x / kWarp); }

__device__ inline Point pixel_in_tile(const Point& origin, int row) {
  return {origin.z, origin.y + warp_index() * kRowsForThread + row, origin.x + lane_index()};
}

// The other way to share a tile: four pixels of a row for each thread.
__device__ inline Point quad_in_tile(const Point& origin) {
  const int first = 4 * static_cast<int>(threadIdx.x);
  return {origin.z, origin.y + first / kTileSide, origin.x + first % kTileSide};
}

}  // namespace phidecon
