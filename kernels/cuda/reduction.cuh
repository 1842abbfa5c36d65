// A formula's totals, finished within the kernel that applies it. The order of the additions is fixed by the grid,
// so results repeat exactly on one GPU.
#pragma once

#include <cub/block/block_reduce.cuh>

#include "kernels/formulas/pixel.hpp"

namespace phidecon {

inline constexpr int kWarp = 32;
inline constexpr int kWarpsInBlock = 8;
inline constexpr int kThreadsInBlock = kWarp * kWarpsInBlock;

struct Reduction {
  double* partials;           // one for each term and block
  unsigned* finished_blocks;  // 0 between kernels
  double* totals;
};

template <bool kMaximum>
struct Combine {
  template <class T>
  __device__ T operator()(T a, T b) const {
    return kMaximum ? at_least(a, b) : a + b;
  }
};

// A block reduces in the images' precision. Only the last block to finish, which sums the blocks, uses double.
template <class T, int kTerms, bool kMaximum>
__device__ void reduce_over_grid(const T* terms, const Reduction& reduction) {
  using BlockReduce = cub::BlockReduce<T, kThreadsInBlock>;
  using FinalReduce = cub::BlockReduce<double, kThreadsInBlock>;
  __shared__ typename BlockReduce::TempStorage block_storage[kTerms];
  __shared__ typename FinalReduce::TempStorage final_storage[kTerms];
  __shared__ bool is_last_block;
  const Combine<kMaximum> combine;

#pragma unroll
  for (int term = 0; term < kTerms; ++term) {
    const T total = BlockReduce(block_storage[term]).Reduce(terms[term], combine);
    if (threadIdx.x == 0) reduction.partials[term * gridDim.x + blockIdx.x] = total;
  }
  if (threadIdx.x == 0) {
    __threadfence();  // the partials are visible before the count is
    is_last_block = atomicInc(reduction.finished_blocks, gridDim.x - 1) == gridDim.x - 1;
    __threadfence();
  }
  __syncthreads();
  if (!is_last_block) return;

  const volatile double* partials = reduction.partials;
#pragma unroll 1
  for (int term = 0; term < kTerms; ++term) {
    double total = 0;
#pragma unroll 1
    for (unsigned block = threadIdx.x; block < gridDim.x; block += kThreadsInBlock) {
      total = combine(total, double{partials[term * gridDim.x + block]});
    }
    total = FinalReduce(final_storage[term]).Reduce(total, combine);
    if (threadIdx.x == 0) reduction.totals[term] = total;
  }
}

}  // namespace phidecon
