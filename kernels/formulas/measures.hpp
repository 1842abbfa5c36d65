// Sums that say how good an estimate is. They change nothing.
#pragma once

#include "kernels/formulas/differences.hpp"
#include "kernels/formulas/likelihood.hpp"

namespace phidecon {

template <class T>
struct Penalties {
  enum : std::uint8_t { kVariation, kSquares, kSlack, kSums };
  Differences<T> differences;
  const T* image;
  VectorField<T> dual;
  T lambda;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> x = at.load(image);
    const auto gradient = differences.apply(at, image);
    const Value<At> length = square_root<T>(gradient.squared_length());
    at.add(kVariation, length);
    at.add(kSquares, x * x);
    if (dual.exists()) at.add(kSlack, length * lambda - project_onto_ball(dual.load(at), lambda).dot(gradient));
  }
};

// After the adjoint of q: the sum of x max(A^T q + K^T p + mu x, 0).
template <class T>
struct Stationarity {
  static constexpr int kSums = 1;
  Differences<T> differences;
  const T* image;
  VectorField<T> dual;
  T mu;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> x = at.load(image);
    Value<At> gradient = at.filtered() + x * mu;
    if (dual.exists()) gradient = gradient + differences.adjoint(at, dual);
    at.add(0, x * at_least(gradient, T{0}));
  }
};

template <class T>
struct SquaredError {
  static constexpr int kSums = 1;
  const T* image;
  const T* truth;
  T truth_factor;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> error = at.load(image) - at.load(truth) * truth_factor;
    at.add(0, error * error);
  }
};

// After the blur: (y - s) / sqrt((y + s) / 2), which has the same variance wherever the noise is Poisson.
template <class T>
struct StandardResidual {
  static constexpr int kSums = 0;
  Likelihood<T> data;
  T* residual;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> counts = at.load(data.counts);
    const Value<At> expected = data.expected(at);
    const Value<At> scale = inverse_root(at_least((counts + expected) * T{0.5}, data.floor));
    at.store(residual, where_observed(counts, (counts - expected) * scale));
  }
};

template <class T>
struct Autocorrelation {
  enum : std::uint8_t { kTotal, kSelf, kAlongY, kAlongX, kSums };
  const T* image;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> value = at.load(image);
    at.add(kTotal, value);
    at.add(kSelf, value * value);
    at.add(kAlongY, value * at.previous(image, kY));
    at.add(kAlongX, value * at.previous(image, kX));
  }
};

}  // namespace phidecon
