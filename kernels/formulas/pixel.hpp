// A formula is a struct of pointers and numbers that is applied at every pixel, written once for every back end.
// It sees the pixel through a cursor `at`, whose values are scalars, or vectors of neighbours along x:
//
//   at.load(image), at.store(image, value)
//   at.next(image, axis)       the forward neighbour, or the pixel itself at the last index
//   at.previous(image, axis)   the backward neighbour, or 0 at the first index
//   at.next(image, a, b), at.previous(image, a, b)   the same along two axes, of which a is the slower
//   at.inside(axis, value)     the value, or 0 at the first and the last index
//   at.filtered()              the convolution that the formula is fused with
//   at.add(term, value)        contributes to one of its kSums totals (maxima, if it declares kMaximum)
//
// This file gives the scalar forms of the functions that formulas may call; cpu/lanes.hpp and cuda/quad.cuh give the
// vector forms.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>

#ifdef __CUDACC__
#define PHIDECON_PIXEL __device__ __forceinline__
#define PHIDECON_INLINE
#define PHIDECON_UNROLL _Pragma("unroll")
#else
#define PHIDECON_PIXEL [[gnu::always_inline]] inline
#define PHIDECON_INLINE __attribute__((always_inline))  // for a lambda
#define PHIDECON_UNROLL _Pragma("GCC unroll 8")
#endif

namespace phidecon {

enum Axis : std::uint8_t { kZ, kY, kX };

template <class At>
using Value = typename At::Value;

template <class Formula>
inline constexpr bool kTakesMaximum = requires {
  Formula::kMaximum;
};

// A large formula that seldom runs declares kIsRare. The CPU then compiles one loop for it, in place of three.
template <class Formula>
inline constexpr bool kRunsRarely = requires {
  requires Formula::kIsRare;
};

// The totals of the formulas applied since they were last read. A formula's go in consecutive slots.
inline constexpr int kSlots = 16;
using Totals = std::array<double, kSlots>;

// Keeps square roots and quotients finite. Images are normalised, so this is far below any real value.
template <class T>
inline constexpr T kTiny = static_cast<T>(sizeof(T) == 4 ? 1e-30 : 1e-200);

#ifdef __CUDACC__
template <class T>
PHIDECON_PIXEL T select(bool first, T a, T b) {
  return first ? a : b;
}
// In float these two are one instruction each, good to 22 bits. Subnormal numbers count as 0, as on the CPU.
PHIDECON_PIXEL double inverse(double a) { return 1 / a; }
PHIDECON_PIXEL float inverse(float a) {
  asm("rcp.approx.ftz.f32 %0, %0;" : "+f"(a));
  return a;
}
PHIDECON_PIXEL double inverse_root(double a) { return rsqrt(a); }
PHIDECON_PIXEL float inverse_root(float a) {
  asm("rsqrt.approx.ftz.f32 %0, %0;" : "+f"(a));
  return a;
}
template <class T>
PHIDECON_PIXEL T logarithm(T a) {
  return log(a);
}
template <class T>
PHIDECON_PIXEL T absolute(T a) {
  return fabs(a);
}
// max(value, floor), except that a NaN value stays NaN, so that it reaches the objective and is reported.
template <class T>
PHIDECON_PIXEL T at_least(T value, T floor) {
  return value < floor ? floor : value;
}
template <class T>
PHIDECON_PIXEL T at_most(T value, T ceiling) {
  return value > ceiling ? ceiling : value;
}
template <class T>
PHIDECON_PIXEL T square_root(T value) {
  return value * inverse_root(at_least(value, kTiny<T>));
}
// Two numbers in the bits of one: the leading half of each, rounded.
PHIDECON_PIXEL unsigned bits_of(float value) { return __float_as_uint(value); }
PHIDECON_PIXEL unsigned long long bits_of(double value) { return __double_as_longlong(value); }
PHIDECON_PIXEL float number_of(unsigned bits) { return __uint_as_float(bits); }
PHIDECON_PIXEL double number_of(unsigned long long bits) { return __longlong_as_double(bits); }
template <class T>
PHIDECON_PIXEL T packed(T first, T second) {
  constexpr int kHalf = 4 * sizeof(T);
  constexpr auto kRounder = decltype(bits_of(first)){1} << (kHalf - 1);
  return number_of(((bits_of(first) + kRounder) >> kHalf << kHalf) + ((bits_of(second) + kRounder) >> kHalf));
}
template <class T>
PHIDECON_PIXEL T first_half(T pair) {
  return number_of(bits_of(pair) >> 4 * sizeof(T) << 4 * sizeof(T));
}
template <class T>
PHIDECON_PIXEL T second_half(T pair) {
  return number_of(bits_of(pair) << 4 * sizeof(T));
}
#endif

// An image, or one value for every pixel.
template <class T>
struct ImageOrLevel {
  const T* image = nullptr;
  T level = 0;

  template <class At>
  PHIDECON_PIXEL Value<At> load(const At& at) const {
    return image != nullptr ? at.load(image) : Value<At>(level);
  }
};

}  // namespace phidecon
