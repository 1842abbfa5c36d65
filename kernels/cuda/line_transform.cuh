// A block's Fourier transforms of a few lines in shared memory, in three stages of butterflies.
//
// The forward transform decimates in frequency and the inverse in time, both in place. So the frequencies lie in
// digit-reversed order, which a convolution never needs to undo.
#pragma once

#include "kernels/cuda/butterflies.cuh"
#include "kernels/cuda/reduction.cuh"

namespace phidecon {

// Divides by a multiplication. It is exact while the number times the divisor is below 2^22, and the quotient below
// 2^10.
struct Divisor {
  static constexpr unsigned kBits = 22;

  int value = 1;
  unsigned factor = 0;

  Divisor() = default;
  explicit Divisor(int divisor) : value(divisor), factor(((1U << kBits) - 1) / static_cast<unsigned>(divisor) + 1) {}
  __device__ int quotient(int number) const {
    return static_cast<int>(static_cast<unsigned>(number) * factor >> kBits);
  }
};

struct Stage {
  int radix = 0;
  Divisor butterflies;  // in a line
  Divisor stride;       // between a butterfly's points
  int twiddles = 0;     // where its own start, by point and then by butterfly; the last stage has none
};

struct LinePlan {
  int length = 0;
  int pitch = 0;  // between lines in shared memory
  int log2_lines = 0;
  Stage first;
  Stage middle;
  Stage last;

  __host__ __device__ int lines() const { return 1 << log2_lines; }
};

template <int kRadix, class T>
struct Butterfly {
  int line;
  int first;
  int stride;
  int number;  // among those that share a part of the line
  Complex<T> x[kRadix];

  // With get(line, position).
  template <class Get>
  __device__ __forceinline__ void read(Get get) {
#pragma unroll
    for (int i = 0; i < kRadix; ++i) x[i] = get(line, first + i * stride);
  }

  template <class Put>
  __device__ __forceinline__ void write(Put put) const {
#pragma unroll
    for (int i = 0; i < kRadix; ++i) put(line, first + i * stride, x[i]);
  }

  __device__ __forceinline__ void twiddle(const Complex<T>* factors, T sign) {
#pragma unroll
    for (int i = 1; i < kRadix; ++i) x[i] = times(x[i], __ldg(factors + ((i - 1) * stride + number)), sign);
  }
};

// Whether a warp's threads lie along a line, as they must to read a row of an image, or across the lines.
enum class Threads : bool { kAlong, kAcross };

template <class T>
class LineTransform {
 public:
  __device__ LineTransform(const LinePlan& plan, const Complex<T>* twiddles) : plan_(plan), twiddles_(twiddles) {}

  __device__ __forceinline__ Complex<T>& at(int line, int position) const {
    extern __shared__ __align__(2 * sizeof(double)) unsigned char shared[];
    return reinterpret_cast<Complex<T>*>(shared)[line * plan_.pitch + position];
  }
  __device__ auto reader() const {
    return [this](int line, int position) { return at(line, position); };
  }
  __device__ auto writer() const {
    return [this](int line, int position, const Complex<T>& value) { at(line, position) = value; };
  }

  // The first two stages, from get(line, position).
  template <Threads kThreads, class Get>
  __device__ __forceinline__ void begin_forward(Get get) const {
    forward_stage<kThreads>(plan_.first, get);
    forward_stage<Threads::kAcross>(plan_.middle, reader());
  }

  // Calls visit(butterfly) for the last stage, which is also the inverse's first, and is left to the caller.
  template <class Visit>
  __device__ __forceinline__ void for_each_last(Visit visit) const {
    for_each_butterfly<Threads::kAcross, true>(plan_.last, visit, Radices());
  }

  // The inverse's other two stages, to put(line, position, value).
  template <Threads kThreads, class Put>
  __device__ __forceinline__ void finish_inverse(Put put) const {
    inverse_stage<Threads::kAcross>(plan_.middle, writer());
    inverse_stage<kThreads>(plan_.first, put);
  }

 private:
  template <Threads kThreads, class Get>
  __device__ __forceinline__ void forward_stage(const Stage& stage, Get get) const {
    const auto step = [&](auto& butterfly) {
      butterfly.read(get);
      transform_in_place(butterfly.x);
      butterfly.twiddle(twiddles_ + stage.twiddles, 1);
      butterfly.write(writer());
    };
    for_each_butterfly<kThreads, false>(stage, step, Radices());
    __syncthreads();
  }

  template <Threads kThreads, class Put>
  __device__ __forceinline__ void inverse_stage(const Stage& stage, Put put) const {
    __syncthreads();
    const auto step = [&](auto& butterfly) {
      butterfly.read(reader());
      butterfly.twiddle(twiddles_ + stage.twiddles, -1);
      invert_in_place(butterfly.x);
      butterfly.write(put);
    };
    for_each_butterfly<kThreads, false>(stage, step, Radices());
  }

  template <Threads kThreads, bool kIsLast, class Visit, int... kRadix>
  __device__ __forceinline__ void for_each_butterfly(const Stage& stage, Visit visit,
                                                     std::integer_sequence<int, kRadix...> /*radices*/) const {
    ((stage.radix == kRadix && (take_butterflies<kRadix, kThreads, kIsLast>(stage, visit), true)) || ...);
  }

  template <int kRadix, Threads kThreads, bool kIsLast, class Visit>
  __device__ __forceinline__ void take_butterflies(const Stage& stage, Visit visit) const {
    const int count = stage.butterflies.value;
    const int stride = kIsLast ? 1 : stage.stride.value;
#pragma unroll 1
    for (int item = static_cast<int>(threadIdx.x); item < count << plan_.log2_lines; item += kThreadsInBlock) {
      const int line = kThreads == Threads::kAlong ? stage.butterflies.quotient(item) : item & (plan_.lines() - 1);
      const int in_line = kThreads == Threads::kAlong ? item - line * count : item >> plan_.log2_lines;
      const int part = kIsLast ? in_line : stage.stride.quotient(in_line);
      const int number = in_line - part * stride;
      Butterfly<kRadix, T> butterfly = {line, part * stride * kRadix + number, stride, number};
      visit(butterfly);
    }
  }

  const LinePlan& plan_;
  const Complex<T>* twiddles_;
};

}  // namespace phidecon
