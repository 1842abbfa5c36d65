// What a convolution does between cuFFT's two transforms, and how it prepares a kernel's spectrum for that.
//
// A Tap is one frequency of the kernel. It is real if the kernel is symmetric, which halves its bytes and arithmetic.
#pragma once

#include "kernels/cuda/fourier_plan.cuh"
#include "kernels/cuda/tiles.cuh"

namespace phidecon {

__device__ inline Index thread_number() { return Index{blockIdx.x} * blockDim.x + threadIdx.x; }

// sum += value tap, with the tap's conjugate if `sign` is -1.
template <class T, class Tap>
__device__ __forceinline__ void add_product(Complex<T>& sum, const Complex<T>& value, const Tap& tap, T sign) {
  if constexpr (std::is_same_v<Tap, T>) {
    sum = {sum.x + value.x * tap, sum.y + value.y * tap};
  } else {
    const T imaginary = sign * tap.y;
    sum = {sum.x + value.x * tap.x - value.y * imaginary, sum.y + value.x * imaginary + value.y * tap.x};
  }
}

template <class T, class Tap>
__global__ void multiply_spectra(Complex<T>* spectrum, const Tap* taps, Index count, T sign) {
  const Index i = thread_number();
  if (i >= count) return;
  Complex<T> product = {};
  add_product(product, spectrum[i], taps[i], sign);
  spectrum[i] = product;
}

// Puts the tap (0, 0, 0) at `first` in an image of zeros, and wraps the others around it.
template <class T>
__global__ void place_taps(const T* taps, Shape size, Shape first, T* image, Shape shape, Index row) {
  const Index i = thread_number();
  if (i >= size.depth * size.height * size.width) return;
  const Index z = (first.depth + i / size.width / size.height) % shape.depth;
  const Index y = (first.height + i / size.width % size.height) % shape.height;
  const Index x = (first.width + i % size.width) % shape.width;
  image[(z * shape.height + y) * row + x] = taps[i];
}

// Every `step`-th number, which with a step of 2 is the real parts.
template <class T>
__global__ void keep_spectrum(const T* from, int step, T* to, Index count) {
  if (const Index i = thread_number(); i < count) to[i] = from[i * step];
}

// One kernel of a blur, with its planes transformed.
template <class T>
struct KernelSpectrum {
  const void* taps;
  const T* weights;  // of each plane of the domain; null if all are 1
  int depth;
  int centre;
};

// The planes [first, end) of the domain, transformed.
template <class T>
struct PlaneSpectra {
  Complex<T>* values;
  int first;
  int end;
};

template <class T>
struct PlaneSum {
  const KernelSpectrum<T>* kernels;
  int kernel_count;
  PlaneSpectra<T> input;
  PlaneSpectra<T> output;
  Index frequencies;  // in a plane
  bool is_adjoint;
};

// A thread sums this many planes at one frequency, from as many at a time: 64 products for 23 loads.
inline constexpr int kPlanesForThread = 8;

// sums(r) = the sum over k of taps(k) w input(first + r - lead + k), with the taps reversed for A.
template <class T, class Tap>
__device__ __forceinline__ void correlate_planes(const PlaneSum<T>& job, const KernelSpectrum<T>& kernel, Index column,
                                                 int first, Complex<T> (&sums)[kPlanesForThread]) {
  constexpr int kLast = kPlanesForThread - 1;
  const int lead = job.is_adjoint ? kernel.centre : kernel.depth - 1 - kernel.centre;
  const Index step = job.is_adjoint ? job.frequencies : -job.frequencies;
  const Tap* spectrum =
      static_cast<const Tap*>(kernel.taps) + column + (job.is_adjoint ? 0 : (kernel.depth - 1) * job.frequencies);
  const T* weights = job.is_adjoint ? nullptr : kernel.weights;
  const int end = min(first + kLast - lead + kernel.depth, job.input.end);
#pragma unroll 1
  for (int z = max(first - lead, job.input.first); z < end; z += kPlanesForThread) {
    Tap taps[kPlanesForThread + kLast];
    const int first_tap = z - first + lead - kLast;
    const Tap* tap = spectrum + first_tap * step;
#pragma unroll
    for (int i = 0; i < kPlanesForThread + kLast; ++i, tap += step)
      taps[i] = static_cast<unsigned>(first_tap + i) < static_cast<unsigned>(kernel.depth) ? __ldg(tap) : Tap{};
    Complex<T> values[kPlanesForThread];
    const Complex<T>* value = job.input.values + (z - job.input.first) * job.frequencies + column;
#pragma unroll
    for (int i = 0; i < kPlanesForThread; ++i, value += job.frequencies)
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
        add_product(sums[r], values[i], taps[i - r + kLast], job.is_adjoint ? T{-1} : T{1});
    }
  }
}

// The convolution along z, directly. A block takes 32 frequencies, so its warps find each other's loads in the cache.
// Weights that vary only along z pass through the planes' transforms, so such a blur needs no more of those.
template <class T, class Tap>
__global__ void __launch_bounds__(kThreadsInBlock) sum_across_planes(const PlaneSum<T> job) {
  const Index column = Index{blockIdx.x} * kWarp + lane_index();
  if (column >= job.frequencies) return;
#pragma unroll 1
  for (int first = job.output.first + warp_index() * kPlanesForThread; first < job.output.end;
       first += static_cast<int>(blockDim.x) / kWarp * kPlanesForThread) {
    Complex<T> totals[kPlanesForThread] = {};
#pragma unroll 1
    for (int i = 0; i < job.kernel_count; ++i) {
      const KernelSpectrum<T> kernel = job.kernels[i];
      Complex<T> sums[kPlanesForThread] = {};
      correlate_planes<T, Tap>(job, kernel, column, first, sums);
#pragma unroll
      for (int r = 0; r < kPlanesForThread; ++r) {
        const bool is_weighted = job.is_adjoint && kernel.weights != nullptr && first + r < job.output.end;
        add_product(totals[r], sums[r], is_weighted ? kernel.weights[first + r] : T{1}, T{1});
      }
    }
    Complex<T>* result = job.output.values + (first - job.output.first) * job.frequencies + column;
#pragma unroll
    for (int r = 0; r < kPlanesForThread; ++r, result += job.frequencies) {
      if (first + r < job.output.end) *result = totals[r];
    }
  }
}

}  // namespace phidecon
