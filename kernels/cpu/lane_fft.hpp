// A complex transform in every lane of a vector at once. Compiled once for each instruction set.
//
// A convolution does not mind the order of the frequencies, so the transform works in place and leaves them scrambled,
// with no shuffle. A library must sort them, and fills its vectors from within one transform.
#pragma once

#include "kernels/cpu/lanes.hpp"
#include "kernels/cpu/spectrum_kernels.hpp"

namespace phidecon::PHIDECON_INSTRUCTION_SET {

template <class T>
struct ComplexLanes {
  using C = ComplexLanes;

  Lanes<T> re, im;

  PHIDECON_PIXEL friend C operator+(C a, C b) { return {a.re + b.re, a.im + b.im}; }
  PHIDECON_PIXEL friend C operator-(C a, C b) { return {a.re - b.re, a.im - b.im}; }
  PHIDECON_PIXEL friend C operator*(C a, C b) { return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
  PHIDECON_PIXEL friend C operator*(C a, double b) { return {a.re * static_cast<T>(b), a.im * static_cast<T>(b)}; }
  // a - i b, and a + i b.
  PHIDECON_PIXEL friend C minus_i(C a, C b) { return {a.re + b.im, a.im - b.re}; }
  PHIDECON_PIXEL friend C plus_i(C a, C b) { return {a.re - b.im, a.im + b.re}; }
};

// v(k) = the sum over n of v(n) exp(-2 pi i n k / kRadix)
template <class C, int kRadix>
PHIDECON_PIXEL void butterfly(C (&v)[kRadix]) {
  if constexpr (kRadix == 2) {
    const C difference = v[0] - v[1];
    v[0] = v[0] + v[1];
    v[1] = difference;
  } else if constexpr (kRadix == 3) {
    const C sum = v[1] + v[2];
    const C even = v[0] - sum * 0.5;
    const C odd = (v[1] - v[2]) * 0.86602540378443865;  // sin(2 pi / 3)
    v[0] = v[0] + sum;
    v[1] = minus_i(even, odd);
    v[2] = plus_i(even, odd);
  } else if constexpr (kRadix == 4) {
    const C sums[] = {v[0] + v[2], v[1] + v[3]};
    const C differences[] = {v[0] - v[2], v[1] - v[3]};
    v[0] = sums[0] + sums[1];
    v[1] = minus_i(differences[0], differences[1]);
    v[2] = sums[0] - sums[1];
    v[3] = plus_i(differences[0], differences[1]);
  } else if constexpr (kRadix == 5) {
    // Of 2 pi / 5 and of twice that.
    constexpr double kCos[] = {0.30901699437494742, -0.80901699437494742};
    constexpr double kSin[] = {0.95105651629515357, 0.58778525229247313};
    const C sums[] = {v[1] + v[4], v[2] + v[3]};
    const C differences[] = {v[1] - v[4], v[2] - v[3]};
    const C even[] = {v[0] + sums[0] * kCos[0] + sums[1] * kCos[1], v[0] + sums[0] * kCos[1] + sums[1] * kCos[0]};
    const C odd[] = {differences[0] * kSin[0] + differences[1] * kSin[1],
                     differences[0] * kSin[1] - differences[1] * kSin[0]};
    v[0] = v[0] + sums[0] + sums[1];
    v[1] = minus_i(even[0], odd[0]);
    v[2] = minus_i(even[1], odd[1]);
    v[3] = plus_i(even[1], odd[1]);
    v[4] = plus_i(even[0], odd[0]);
  } else if constexpr (kRadix == 6) {
    // 2 and 3 share no factor, so in this order nothing turns between the two rounds.
    C sums[] = {v[0] + v[3], v[2] + v[5], v[4] + v[1]};
    C differences[] = {v[0] - v[3], v[2] - v[5], v[4] - v[1]};
    butterfly(sums);
    butterfly(differences);
    PHIDECON_UNROLL for (int k = 0; k < 6; ++k) v[k] = k % 2 == 0 ? sums[k % 3] : differences[k % 3];
  } else {
    static_assert(kRadix == 8);
    C even[] = {v[0], v[2], v[4], v[6]};
    C odd[] = {v[1], v[3], v[5], v[7]};
    butterfly(even);
    butterfly(odd);
    // The odd half turns by k eighths: an eighth is (1 - i) / sqrt 2, and a quarter is -i.
    odd[1] = minus_i(odd[1], odd[1]) * 0.70710678118654752;
    odd[3] = minus_i(odd[3], odd[3]) * 0.70710678118654752;
    PHIDECON_UNROLL for (int k = 0; k < 2; ++k) {
      v[k] = even[k] + odd[k];
      v[k + 4] = even[k] - odd[k];
      v[k + 2] = minus_i(even[k + 2], odd[k + 2]);
      v[k + 6] = plus_i(even[k + 2], odd[k + 2]);
    }
  }
}

// The inverse undoes the steps in the opposite order. Swapping real and imaginary parts conjugates their factors.
template <class T, bool kInverse, int kRadix, bool kTurns>
PHIDECON_PIXEL void run_butterfly(T* first, Index apart, const T* twiddles) {
  using V = Lanes<T>;
  constexpr Index kReal = kInverse ? V::kCount : 0;
  constexpr Index kImaginary = V::kCount - kReal;
  ComplexLanes<T> v[kRadix];
  const auto turn = [&]() PHIDECON_INLINE {
    PHIDECON_UNROLL for (int r = 1; r < kRadix; ++r) v[r] =
        v[r] * ComplexLanes<T>{twiddles[2 * r - 2], twiddles[2 * r - 1]};
  };
  PHIDECON_UNROLL for (int r = 0; r < kRadix; ++r)
      v[r] = {V::load(first + r * apart + kReal).in_register(), V::load(first + r * apart + kImaginary).in_register()};
  if constexpr (kTurns && kInverse) turn();
  butterfly(v);
  if constexpr (kTurns && !kInverse) turn();
  PHIDECON_UNROLL for (int r = 0; r < kRadix; ++r) {
    v[r].re.store(first + r * apart + kReal);
    v[r].im.store(first + r * apart + kImaginary);
  }
}

template <class T, bool kInverse, int kRadix>
void run_pass(const FftPass<T> pass, Index length, T* values, Index stride) {
  const Index apart = pass.span * stride;
  for (T* const end = values + length * stride; values < end; values += kRadix * apart) {
    run_butterfly<T, kInverse, kRadix, false>(values, apart, nullptr);
    for (Index j = 1; j < pass.span; ++j)
      run_butterfly<T, kInverse, kRadix, true>(values + j * stride, apart, pass.twiddles + 2 * j * (kRadix - 1));
  }
}

// An element is a vector of real parts and then one of imaginary parts, and the next is `stride` further on.
template <class T, bool kInverse>
void transform_lanes(const Fft<T>& fft, T* values, Index stride) {
  for (Index i = 0; i < fft.count; ++i) {
    const FftPass<T>& pass = fft.passes[kInverse ? fft.count - 1 - i : i];
    if (pass.radix == 2) run_pass<T, kInverse, 2>(pass, fft.length, values, stride);
    if (pass.radix == 3) run_pass<T, kInverse, 3>(pass, fft.length, values, stride);
    if (pass.radix == 4) run_pass<T, kInverse, 4>(pass, fft.length, values, stride);
    if (pass.radix == 5) run_pass<T, kInverse, 5>(pass, fft.length, values, stride);
    if (pass.radix == 6) run_pass<T, kInverse, 6>(pass, fft.length, values, stride);
    if (pass.radix == 8) run_pass<T, kInverse, 8>(pass, fft.length, values, stride);
  }
}

}  // namespace phidecon::PHIDECON_INSTRUCTION_SET
