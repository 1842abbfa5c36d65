// Fourier transforms of a few numbers in a thread's registers.
#pragma once

#include <cufft.h>

#include <numbers>
#include <type_traits>
#include <utility>

namespace phidecon {

template <class T>
using Complex = std::conditional_t<sizeof(T) == sizeof(float), cufftComplex, cufftDoubleComplex>;

// The sizes that have code of their own. A line's length is a product of three.
using Radices = std::integer_sequence<int, 2, 3, 4, 5, 6, 8, 9, 10, 12>;

// cos(2 pi turns), from -1 to 1 turns. std::cos is not constexpr.
__host__ __device__ constexpr double cosine_of(double turns) {
  const double angle = 2 * std::numbers::pi * (turns > 0.5 ? turns - 1 : (turns < -0.5 ? turns + 1 : turns));
  double sum = 1;
  for (int n = 32; n > 0; n -= 2) sum = 1 - sum * angle * angle / (n * (n - 1));
  return sum;
}

// Calls visit(i) for each i below kCount, as a constant.
template <int kCount, class Visit>
__device__ __forceinline__ void for_each_constant(Visit visit) {
  if constexpr (kCount > 0) {
    for_each_constant<kCount - 1>(visit);
    visit(std::integral_constant<int, kCount - 1>());
  }
}

// a b, with b's conjugate if `sign` is -1.
template <class Number, class T>
__device__ __forceinline__ Number times(const Number& a, const Number& b, T sign) {
  return {a.x * b.x - a.y * (sign * b.y), a.x * (sign * b.y) + a.y * b.x};
}

// a exp(-2 pi i kTurns / kParts)
template <int kTurns, int kParts, class Number>
__device__ __forceinline__ Number turned(const Number& a) {
  using T = decltype(a.x);
  if constexpr (kTurns == 0) {
    return a;
  } else if constexpr (4 * kTurns == kParts) {
    return {a.y, -a.x};
  } else if constexpr (2 * kTurns == kParts) {
    return {-a.x, -a.y};
  } else {
    constexpr auto kCosine = static_cast<T>(cosine_of(1.0 * kTurns / kParts));
    constexpr auto kSine = static_cast<T>(cosine_of(1.0 * kTurns / kParts - 0.25));
    return times(a, Number{kCosine, kSine}, T{-1});
  }
}

// Of an odd prime size. The inputs n and -n share their cosines and sines, as do the outputs k and -k.
template <int kSize, class Number>
__device__ __forceinline__ void transform_prime(Number (&x)[kSize]) {
  using T = decltype(x[0].x);
  constexpr int kPairs = kSize / 2;
  const Number first = x[0];
  Number sums[kPairs];
  Number differences[kPairs];
#pragma unroll
  for (int n = 0; n < kPairs; ++n) {
    const Number a = x[n + 1];
    const Number b = x[kSize - 1 - n];
    sums[n] = {a.x + b.x, a.y + b.y};
    differences[n] = {a.x - b.x, a.y - b.y};
    x[0] = {x[0].x + sums[n].x, x[0].y + sums[n].y};
  }
  for_each_constant<kPairs>([&](auto k) {
    Number even = first;
    Number odd = {};
    for_each_constant<kPairs>([&](auto n) {
      constexpr int kN = decltype(n)::value;
      constexpr double kTurns = 1.0 * ((kN + 1) * (decltype(k)::value + 1) % kSize) / kSize;
      constexpr auto kCosine = static_cast<T>(cosine_of(kTurns));
      constexpr auto kSine = static_cast<T>(cosine_of(kTurns - 0.25));
      even = {even.x + kCosine * sums[kN].x, even.y + kCosine * sums[kN].y};
      const Number term = {kSine * differences[kN].y, -kSine * differences[kN].x};
      odd = kN == 0 ? term : Number{odd.x + term.x, odd.y + term.y};
    });
    x[decltype(k)::value + 1] = {even.x + odd.x, even.y + odd.y};
    x[kSize - 1 - decltype(k)::value] = {even.x - odd.x, even.y - odd.y};
  });
}

// x(k) = the sum over n of x(n) exp(-2 pi i k n / kSize), by Cooley and Tukey's splitting.
template <int kSize, class Number>
__device__ __forceinline__ void transform_in_place(Number (&x)[kSize]) {
  constexpr int kOuter = kSize % 2 == 0 ? 2 : (kSize % 3 == 0 ? 3 : kSize);
  constexpr int kInner = kSize / kOuter;
  if constexpr (kSize == 2) {
    const Number first = x[0];
    x[0] = {first.x + x[1].x, first.y + x[1].y};
    x[1] = {first.x - x[1].x, first.y - x[1].y};
  } else if constexpr (kInner == 1) {
    transform_prime(x);
  } else {
    Number parts[kOuter][kInner];
    for_each_constant<kInner>([&](auto n) {
      constexpr int kN = decltype(n)::value;
      Number column[kOuter];
#pragma unroll
      for (int i = 0; i < kOuter; ++i) column[i] = x[i * kInner + kN];
      transform_in_place(column);
      for_each_constant<kOuter>([&](auto k) {
        constexpr int kK = decltype(k)::value;
        parts[kK][kN] = turned<kK * kN, kSize>(column[kK]);
      });
    });
#pragma unroll
    for (int k = 0; k < kOuter; ++k) {
      transform_in_place(parts[k]);
#pragma unroll
      for (int i = 0; i < kInner; ++i) x[k + kOuter * i] = parts[k][i];
    }
  }
}

// Not scaled. Swapping the real and imaginary parts, which costs nothing, reverses the direction.
template <int kSize, class Number>
__device__ __forceinline__ void invert_in_place(Number (&x)[kSize]) {
#pragma unroll
  for (Number& value : x) value = {value.y, value.x};
  transform_in_place(x);
#pragma unroll
  for (Number& value : x) value = {value.y, value.x};
}

}  // namespace phidecon
