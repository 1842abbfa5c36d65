// The convolution along z of planes that have been transformed, by direct sums. It needs no planes of zeros.
#pragma once

#include "kernels/cuda/tiles.cuh"
#include "kernels/cuda/window_kernels.cuh"

namespace phidecon {

// sum += value tap, with the tap's conjugate if `sign` is -1. The taps of a symmetric kernel are real.
template <class T, class Tap>
__device__ __forceinline__ void add_product(Complex<T>& sum, const Complex<T>& value, const Tap& tap, T sign) {
  if constexpr (std::is_same_v<Tap, T>) {
    sum = {sum.x + value.x * tap, sum.y + value.y * tap};
  } else {
    const T imaginary = sign * tap.y;
    sum = {sum.x + value.x * tap.x - value.y * imaginary, sum.y + value.x * imaginary + value.y * tap.x};
  }
}

// One kernel of a blur, with its planes transformed.
template <class T>
struct KernelSpectrum {
  const void* taps;
  const T* weights;  // of each plane of the domain; null if all are 1
  int depth;
  int centre;
};

template <class T>
struct PlaneJob {
  const KernelSpectrum<T>* kernels;
  const Complex<T>* from;
  Complex<T>* to;
};

struct PlaneSum {
  Index frequencies;  // of all a plane's windows
  int taps;           // in a plane of a kernel, which are those of one window
  int windows;
  int kernels;
  Extent input;
  Extent output;
  int is_adjoint;
};

// A thread sums this many planes at one frequency, from as many at a time: 64 products for 23 loads.
inline constexpr int kPlanesForThread = 8;

// sums(r) = the sum over k of taps(k) w input(first + r - lead + k), with the taps reversed for A.
template <class T, class Tap>
__device__ __forceinline__ void correlate_planes(const PlaneSum& pass, const KernelSpectrum<T>& kernel,
                                                 const Complex<T>* column, int frequency, int first,
                                                 Complex<T> (&sums)[kPlanesForThread]) {
  constexpr int kLast = kPlanesForThread - 1;
  const int lead = pass.is_adjoint != 0 ? kernel.centre : kernel.depth - 1 - kernel.centre;
  const Index step = pass.is_adjoint != 0 ? pass.taps : -pass.taps;
  const Tap* spectrum = static_cast<const Tap*>(kernel.taps) + frequency +
                        (pass.is_adjoint != 0 ? 0 : Index{kernel.depth - 1} * pass.taps);
  const T* weights = pass.is_adjoint != 0 ? nullptr : kernel.weights;
  const int end = min(first + kLast - lead + kernel.depth, pass.input.end);
#pragma unroll 1
  for (int z = max(first - lead, pass.input.first); z < end; z += kPlanesForThread) {
    Tap taps[kPlanesForThread + kLast];
    const int first_tap = z - first + lead - kLast;
    const Tap* tap = spectrum + first_tap * step;
#pragma unroll
    for (int i = 0; i < kPlanesForThread + kLast; ++i, tap += step)
      taps[i] = static_cast<unsigned>(first_tap + i) < static_cast<unsigned>(kernel.depth) ? __ldg(tap) : Tap{};
    Complex<T> values[kPlanesForThread];
    const Complex<T>* value = column + (z - pass.input.first) * pass.frequencies;
#pragma unroll
    for (int i = 0; i < kPlanesForThread; ++i, value += pass.frequencies)
      values[i] = z + i < end ? __ldg(value) : Complex<T>{};
    if (weights != nullptr) {
#pragma unroll
      for (int i = 0; i < kPlanesForThread; ++i) {
        const T weight = __ldg(weights + min(z + i, end - 1));
        values[i] = {values[i].x * weight, values[i].y * weight};
      }
    }
#pragma unroll
    for (int i = 0; i < kPlanesForThread; ++i) {
#pragma unroll
      for (int r = 0; r < kPlanesForThread; ++r)
        add_product(sums[r], values[i], taps[i - r + kLast], pass.is_adjoint != 0 ? T{-1} : T{1});
    }
  }
}

// A block takes 32 frequencies, so its warps find each other's loads in the cache.
// Weights that vary only along z pass through the planes' transforms, so such a blur needs no more of those.
template <class T, class Tap>
__global__ void __launch_bounds__(kThreadsInBlock)
    sum_across_planes(const __grid_constant__ Jobs<PlaneJob<T>> jobs, const PlaneSum pass) {
  const auto& [kernels, from, to] = jobs.each[blockIdx.y];
  // Windows take the same taps in turn, so that those are read once.
  const auto windows = static_cast<unsigned>(pass.windows);
  const int frequency = static_cast<int>(blockIdx.x / windows) * kWarp + lane_index();
  if (frequency >= pass.taps) return;
  const Index column = Index{blockIdx.x % windows} * pass.taps + frequency;
#pragma unroll 1
  for (int first = pass.output.first + warp_index() * kPlanesForThread; first < pass.output.end;
       first += static_cast<int>(blockDim.x) / kWarp * kPlanesForThread) {
    Complex<T> totals[kPlanesForThread] = {};
#pragma unroll 1
    for (int i = 0; i < pass.kernels; ++i) {
      const KernelSpectrum<T> kernel = kernels[i];
      Complex<T> sums[kPlanesForThread] = {};
      correlate_planes<T, Tap>(pass, kernel, from + column, frequency, first, sums);
#pragma unroll
      for (int r = 0; r < kPlanesForThread; ++r) {
        const bool is_weighted = pass.is_adjoint != 0 && kernel.weights != nullptr && first + r < pass.output.end;
        add_product(totals[r], sums[r], is_weighted ? kernel.weights[first + r] : T{1}, T{1});
      }
    }
    Complex<T>* result = to + (first - pass.output.first) * pass.frequencies + column;
#pragma unroll
    for (int r = 0; r < kPlanesForThread; ++r, result += pass.frequencies) {
      if (first + r < pass.output.end) *result = totals[r];
    }
  }
}

}  // namespace phidecon
