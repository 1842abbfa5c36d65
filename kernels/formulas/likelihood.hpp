// The data term: the sum of c KL(Ax + b, y). Where y is only a lower bound, a term is 0 once Ax + b is above it.
#pragma once

#include "kernels/formulas/pixel.hpp"

namespace phidecon {

// y is negative where a pixel is unobserved.
template <class T>
inline constexpr T kUnobserved = -1;

template <class V>
PHIDECON_PIXEL V where_observed(V counts, V value) {
  return select(counts < V(0), V(0), value);
}

template <class T>
struct Likelihood {
  const T* counts;
  ImageOrLevel<T> background;
  T floor;                     // of denominators
  const T* weights = nullptr;  // c, with a minus sign where y is a lower bound; null if all are 1

  // s = Ax + b, in a formula fused with the blur.
  template <class At>
  PHIDECON_PIXEL Value<At> expected(const At& at) const {
    return at.filtered() + background.load(at);
  }

  template <class At>
  PHIDECON_PIXEL Value<At> weight(const At& at) const {
    return weights != nullptr ? absolute(at.load(weights)) : Value<At>(1);
  }

  // c `value` where y is observed, and 0 elsewhere.
  template <class At>
  PHIDECON_PIXEL Value<At> weighed(const At& at, Value<At> value) const {
    return where_observed(at.load(counts), weights != nullptr ? value * weight(at) : value);
  }

  // y; or s, if that meets a lower bound. With these counts the plain formulas hold for bounds too.
  template <class At>
  PHIDECON_PIXEL Value<At> counts_to_fit(const At& at) const {
    const Value<At> y = at.load(counts);
    if (weights == nullptr) return y;
    return select(where_observed(y, at.load(weights)) < T{0}, at_least(y, expected(at)), y);
  }
};

// y log(y/s) + s - y, as y (u - 1 - log u) with u = s/y, which keeps its digits when s is near y.
template <class T, class V>
PHIDECON_PIXEL V divergence(V expected, V counts) {
  const V ratio = at_least(expected / at_least(counts, kTiny<T>), kTiny<T>);
  const V term = counts * ((ratio - T{1}) - logarithm(ratio));
  // Counts this small add nothing but s, and u could overflow.
  return where_observed(counts, select(counts > expected * T(1e-20) + kTiny<T>, term, expected));
}

// After the blur: the sum KL(Ax + b + shift, y + shift). Given KL's dual variable q, also its part of the duality
// gap, KL((c - q) s, c y), to second order and over the pixels with counts.
template <class T>
struct DataTerm {
  enum : std::uint8_t { kDivergence, kSlack, kSums };
  Likelihood<T> data;
  T shift = 0;
  const T* dual = nullptr;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> stored = data.counts_to_fit(at);
    const Value<At> counts = stored + where_observed(stored, Value<At>(shift));
    const Value<At> expected = data.expected(at) + shift;
    // Where y = 0 the term is s itself. Left unclamped, an FFT's rounding errors cancel in the sum.
    const Value<At> floored = select(counts > T{0}, at_least(expected, data.floor), expected);
    at.add(kDivergence, data.weighed(at, divergence<T>(floored, counts)));
    if (dual == nullptr) return;
    const Value<At> weight = data.weight(at);
    const Value<At> implied = (weight - at.load(dual)) * expected;
    const Value<At> miss = implied - counts * weight;
    at.add(kSlack, select(counts > T{0}, miss * miss / (absolute(implied) + counts * weight), Value<At>(0)));
  }
};

// After the blur: c - c y / (Ax + b), whose image under A^T is the gradient of KL. The ratio is capped at a value
// that it cannot reach at the minimiser.
template <class T>
struct DataResidual {
  static constexpr int kSums = 0;
  Likelihood<T> data;
  T ratio_cap;
  T* residual;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> counts = data.counts_to_fit(at);
    const Value<At> weight = data.weight(at);
    const Value<At> ratio = counts * weight / at_least(data.expected(at), data.floor);
    at.store(residual, where_observed(counts, weight - at_most(ratio, ratio_cap)));
  }
};

}  // namespace phidecon
