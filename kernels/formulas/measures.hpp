// Sums that say how good an estimate is. They change nothing.
#pragma once

#include "kernels/formulas/likelihood.hpp"
#include "kernels/terms/penalty.hpp"

namespace phidecon {

template <class T, class Penalty, class Duals = Fields<T>>
struct PenaltySums {
  enum : std::uint8_t { kVariation, kSquares, kSlack, kPoints, kSums };
  Penalty penalty;
  const T* image;
  Duals dual;
  PointLayer<T> points;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> x = at.load(image);
    at.add(kSquares, x * x);
    if (Penalty::kIsWeighted && points.exists()) at.add(kPoints, points.value(at));
    penalty.for_each_term([&](const auto& term) PHIDECON_INLINE {
      const auto differences = term.apply(at, image);
      const Value<At> length = penalty.weighted(at, term, square_root(differences.squared_length()));
      at.add(kVariation, length);
      if (!term.is_in(dual)) return;
      at.add(kSlack, length * penalty.lambda - penalty.project(at, term, term.load(at, dual)).dot(differences));
    });
  }
};

// After the adjoint of q: the sum of x max(A^T q + K^T p + mu x, 0), and its twin for the points.
template <class T, class Penalty, class Duals = Fields<T>>
struct Stationarity {
  static constexpr int kSums = 1;
  static constexpr bool kIsRare = Penalty::kIsWeighted;
  Penalty penalty;
  const T* image;
  Duals dual;
  PointLayer<T> points;
  T mu;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> x = at.load(image);
    Value<At> gradient = at.filtered() + x * mu;
    if (TotalVariation<T>::is_in(dual)) gradient = gradient + penalty.adjoint(at, dual);
    at.add(0, x * at_least(gradient, T{0}));
    if (Penalty::kIsWeighted && points.exists()) at.add(0, points.slack(at, at.filtered()));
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

// After the blur: (y - s) / sqrt((y + s) / 2c), which has the same variance wherever the noise is Poisson.
template <class T>
struct StandardResidual {
  static constexpr int kSums = 0;
  Likelihood<T> data;
  T* residual;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> counts = data.counts_to_fit(at);
    const Value<At> expected = data.expected(at);
    Value<At> scale = inverse_root(at_least((counts + expected) * T{0.5}, data.floor));
    if (data.weights != nullptr) scale = scale * square_root(data.weight(at));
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
