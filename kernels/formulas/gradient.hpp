// The per-pixel steps of the paper's methods and their rivals; kernels/gradient_steps.hpp has the notation.
#pragma once

#include "kernels/terms/penalty.hpp"

namespace phidecon {

// Those that a method does not need are null.
template <class T>
struct GradientState {
  const T* metric;
  T* image;
  T* image_change;
  T* gradient;
  T* gradient_change;
  Fields<T> dual;
  Fields<T> previous_dual;

  template <class At>
  PHIDECON_PIXEL Value<At> primal_weight(const At& at) const {
    return ImageOrLevel<T>{metric, 1}.load(at);
  }

  template <class At, class Term>
  PHIDECON_PIXEL Value<At> dual_weight(const At& at, const Term& term) const {
    return metric != nullptr ? term.dual_weight(at, metric) : Value<At>(1);
  }

  template <class At, class Term>
  PHIDECON_PIXEL auto dual_change(const At& at, const Term& term) const {
    return term.load(at, dual) - term.load(at, previous_dual);
  }
};

// z = pull x + (1 - pull) z;  x = max(z - tau d (K^T p + grad h), 0) / (1 + tau d mu)
template <class T, class Penalty>
struct PrimalStep {
  static constexpr int kSums = 0;
  Penalty penalty;
  GradientState<T> state;
  T tau;
  T pull;
  T mu;
  T* centre;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    using V = Value<At>;
    const V x = at.load(state.image);
    const V z = x + (at.load(centre) - x) * (1 - pull);
    const V step = state.primal_weight(at) * tau;
    V next = at_least(z - step * (penalty.adjoint(at, state.dual) + at.load(state.gradient)), T{0});
    if (mu > 0) next = next / (step * mu + T{1});
    at.store(centre, z);
    at.store(state.image, next);
    at.store(state.image_change, next - x);
  }
};

// p = the projection of c + sigma e K(x + extrapolation dx) onto its ball. This equals the paper's
// p + sigma (Kx - w), w being the isotropic shrinkage, without storing w.
template <class T, class Penalty>
struct ProjectedDualStep {
  static constexpr int kSums = 0;
  Penalty penalty;
  GradientState<T> state;
  T sigma;
  T extrapolation;
  T pull;
  bool retry;
  Fields<T> centre;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    penalty.for_each_term([&](const auto& term) PHIDECON_INLINE {
      auto p = retry ? term.load(at, state.previous_dual) : term.load(at, state.dual);
      if (term.is_in(state.previous_dual) && !retry) term.store(at, state.previous_dual, p);
      if (term.is_in(centre)) {
        p = p + (term.load(at, centre) - p) * (1 - pull);
        term.store(at, centre, p);
      }
      auto ascent = term.apply(at, state.image);
      if (extrapolation != 0) ascent = ascent + term.apply(at, state.image_change) * extrapolation;
      term.store(at, state.dual, penalty.project(at, term, p + ascent * (state.dual_weight(at, term) * sigma)));
    });
  }
};

// After the adjoint of the data residual: grad h, and the sums that give its local Lipschitz constant.
template <class T>
struct GradientUpdate {
  enum : std::uint8_t { kImage, kGradient, kProduct, kSums };
  GradientState<T> state;
  T mu;

  template <class At>
  PHIDECON_PIXEL Value<At> store_gradient(const At& at) const {
    const Value<At> gradient = mu > 0 ? at.filtered() + at.load(state.image) * mu : at.filtered();
    const Value<At> change = gradient - at.load(state.gradient);
    at.store(state.gradient, gradient);
    if (state.gradient_change != nullptr) at.store(state.gradient_change, change);
    return change;
  }

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    using V = Value<At>;
    const V dh = store_gradient(at);
    const V dx = at.load(state.image_change);
    const V d = state.primal_weight(at);
    at.add(kImage, dx * dx * inverse(d));
    at.add(kGradient, dh * dh * d);
    at.add(kProduct, dh * dx);
  }
};

// The sums of OperatorChange. With `updates_gradient` it follows the adjoint, and stores grad h as well.
template <class T, class Penalty>
struct OperatorSums {
  enum : std::uint8_t { kImage, kDual, kPrimalPart, kDualPart, kSums };
  static constexpr bool kIsRare = Penalty::kIsWeighted;
  Penalty penalty;
  GradientUpdate<T> update;
  bool updates_gradient;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    using V = Value<At>;
    const GradientState<T>& state = update.state;
    const V dh = updates_gradient ? update.store_gradient(at) : at.load(state.gradient_change);
    const V dx = at.load(state.image_change);
    const V d = state.primal_weight(at);
    const V primal_part = dh + (penalty.adjoint(at, state.dual) - penalty.adjoint(at, state.previous_dual));
    at.add(kImage, dx * dx * inverse(d));
    at.add(kPrimalPart, primal_part * primal_part * d);
    penalty.for_each_term([&](const auto& term) PHIDECON_INLINE {
      const V e = state.dual_weight(at, term);
      at.add(kDual, state.dual_change(at, term).squared_length() * inverse(e));
      at.add(kDualPart, term.apply(at, state.image_change).squared_length() * e);
    });
  }
};

// |Kx - w|_1, weighted by e so that it has no unit under a metric, and the l1 distance of -(K^T p + grad h) from
// the subdifferential of f.
template <class T, class Penalty>
struct ResidualSums {
  enum : std::uint8_t { kPrimal, kDual, kSums };
  static constexpr bool kIsRare = Penalty::kIsWeighted;
  Penalty penalty;
  GradientState<T> state;
  T sigma;
  T mu;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    using V = Value<At>;
    const V x = at.load(state.image);
    const V slope = penalty.adjoint(at, state.dual) + at.load(state.gradient) + x * mu;
    at.add(kDual, select(x > T{0}, absolute(slope), at_least(-slope, T{0})));
    penalty.for_each_term([&](const auto& term) PHIDECON_INLINE {
      at.add(kPrimal, state.dual_change(at, term).sum_of_magnitudes() / sigma);
    });
  }
};

// Measures w, and moves the averages. Kx - w is averaged in place of w, as it keeps more digits.
template <class T, class Penalty>
struct SplitSums {
  enum : std::uint8_t { kVariation, kInfeasibility, kSums };
  static constexpr bool kIsRare = Penalty::kIsWeighted;
  Penalty penalty;
  GradientState<T> state;
  T sigma;
  T weight;
  T* mean_image;
  Fields<T> mean_infeasibility;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    penalty.for_each_term([&](const auto& term) PHIDECON_INLINE {
      const auto infeasibility = state.dual_change(at, term) * inverse(state.dual_weight(at, term) * sigma);
      const Value<At> length = square_root((term.apply(at, state.image) - infeasibility).squared_length());
      at.add(kVariation, penalty.weighted(at, term, length));
      at.add(kInfeasibility, infeasibility.squared_length());
      term.store(at, mean_infeasibility, term.load(at, mean_infeasibility) * (1 - weight) + infeasibility * weight);
    });
    at.store(mean_image, at.load(mean_image) * (1 - weight) + at.load(state.image) * weight);
  }
};

template <class T, class Penalty>
struct ErgodicSums {
  enum : std::uint8_t { kVariation, kInfeasibility, kSquares, kSums };
  static constexpr bool kIsRare = Penalty::kIsWeighted;
  Penalty penalty;
  const T* mean_image;
  Fields<T> mean_infeasibility;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> x = at.load(mean_image);
    at.add(kSquares, x * x);
    penalty.for_each_term([&](const auto& term) PHIDECON_INLINE {
      const auto infeasibility = term.load(at, mean_infeasibility);
      const Value<At> length = square_root((term.apply(at, mean_image) - infeasibility).squared_length());
      at.add(kVariation, penalty.weighted(at, term, length));
      at.add(kInfeasibility, infeasibility.squared_length());
    });
  }
};

}  // namespace phidecon
