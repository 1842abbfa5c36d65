// The data term KL(Ax + b, y).
#pragma once

#include "kernels/formulas/pixel.hpp"

namespace phidecon {

// y is negative where a pixel is unobserved.
template <class T>
inline constexpr T kUnobserved = -1;

template <class T>
struct Likelihood {
  const T* counts;
  ImageOrLevel<T> background;
  T floor;  // of denominators

  // s = Ax + b, in a formula fused with the blur.
  template <class At>
  PHIDECON_PIXEL Value<At> expected(const At& at) const {
    return at.filtered() + background.load(at);
  }
};

template <class V>
PHIDECON_PIXEL V where_observed(V counts, V value) {
  return select(counts < V(0), V(0), value);
}

// y log(y/s) + s - y, as y (u - 1 - log u) with u = s/y, which keeps its digits when s is near y.
template <class T, class V>
PHIDECON_PIXEL V divergence(V expected, V counts) {
  const V ratio = at_least(expected / at_least(counts, kTiny<T>), kTiny<T>);
  const V term = counts * ((ratio - T{1}) - logarithm(ratio));
  // Counts this small add nothing but s, and u could overflow.
  return where_observed(counts, select(counts > expected * T(1e-20) + kTiny<T>, term, expected));
}

// After the blur: the sum KL(Ax + b + shift, y + shift). Given KL's dual variable q, also its part of the duality
// gap, KL((1 - q) s, y), to second order and over the pixels with counts.
template <class T>
struct DataTerm {
  enum : std::uint8_t { kDivergence, kSlack, kSums };
  Likelihood<T> data;
  T shift = 0;
  const T* dual = nullptr;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> stored = at.load(data.counts);
    const Value<At> counts = stored + where_observed(stored, Value<At>(shift));
    const Value<At> expected = data.expected(at) + shift;
    // Where y = 0 the term is s itself. Left unclamped, an FFT's rounding errors cancel in the sum.
    at.add(kDivergence, divergence<T>(select(counts > T{0}, at_least(expected, data.floor), expected), counts));
    if (dual == nullptr) return;
    const Value<At> implied = (T{1} - at.load(dual)) * expected;
    const Value<At> miss = implied - counts;
    at.add(kSlack, select(counts > T{0}, miss * miss / (absolute(implied) + counts), Value<At>(0)));
  }
};

// After the blur: 1 - y / (Ax + b), whose image under A^T is the gradient of KL. The ratio is capped at a value
// that it cannot reach at the minimiser.
template <class T>
struct DataResidual {
  static constexpr int kSums = 0;
  Likelihood<T> data;
  T ratio_cap;
  T* residual;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> counts = at.load(data.counts);
    const Value<At> ratio = counts / at_least(data.expected(at), data.floor);
    at.store(residual, where_observed(counts, Value<At>(1) - at_most(ratio, ratio_cap)));
  }
};

}  // namespace phidecon
