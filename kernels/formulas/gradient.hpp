// The per-pixel steps of the paper's methods and their rivals; kernels/gradient_steps.hpp has the notation.
#pragma once

#include "kernels/formulas/differences.hpp"

namespace phidecon {

// Those that a method does not need are null.
template <class T>
struct GradientState {
  Differences<T> differences;
  const T* metric;
  T* image;
  T* image_change;
  T* gradient;
  T* gradient_change;
  VectorField<T> dual;
  VectorField<T> previous_dual;

  template <class At>
  PHIDECON_PIXEL Value<At> primal_weight(const At& at) const {
    return ImageOrLevel<T>{metric, 1}.load(at);
  }

  // Kx - w, for the w of the last dual step.
  template <class At>
  PHIDECON_PIXEL Vector<Value<At>> infeasibility(const At& at, T sigma) const {
    return (dual.load(at) - previous_dual.load(at)) * inverse(differences.dual_weight(at, metric) * sigma);
  }
};

// z = pull x + (1 - pull) z;  x = max(z - tau d (K^T p + grad h), 0) / (1 + tau d mu)
template <class T>
struct PrimalStep {
  static constexpr int kSums = 0;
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
    V next = at_least(z - step * (state.differences.adjoint(at, state.dual) + at.load(state.gradient)), T{0});
    if (mu > 0) next = next / (step * mu + T{1});
    at.store(centre, z);
    at.store(state.image, next);
    at.store(state.image_change, next - x);
  }
};

// p = the projection of c + sigma e K(x + extrapolation dx) onto the ball of radius lambda. This equals the paper's
// p + sigma (Kx - w), w being the isotropic shrinkage, without storing w.
template <class T>
struct ProjectedDualStep {
  static constexpr int kSums = 0;
  GradientState<T> state;
  T sigma;
  T extrapolation;
  T pull;
  T lambda;
  bool retry;
  VectorField<T> centre;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    auto p = retry ? state.previous_dual.load(at) : state.dual.load(at);
    if (state.previous_dual.exists() && !retry) state.previous_dual.store(at, p);
    if (centre.exists()) {
      p = p + (centre.load(at) - p) * (1 - pull);
      centre.store(at, p);
    }
    auto ascent = state.differences.apply(at, state.image);
    if (extrapolation != 0) ascent = ascent + state.differences.apply(at, state.image_change) * extrapolation;
    state.dual.store(at,
                     project_onto_ball(p + ascent * (state.differences.dual_weight(at, state.metric) * sigma), lambda));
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
template <class T>
struct OperatorSums {
  enum : std::uint8_t { kImage, kDual, kPrimalPart, kDualPart, kSums };
  GradientUpdate<T> update;
  bool updates_gradient;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    using V = Value<At>;
    const GradientState<T>& state = update.state;
    const Differences<T>& k = state.differences;
    const V dh = updates_gradient ? update.store_gradient(at) : at.load(state.gradient_change);
    const V dx = at.load(state.image_change);
    const V d = state.primal_weight(at);
    const V e = k.dual_weight(at, state.metric);
    const V primal_part = dh + (k.adjoint(at, state.dual) - k.adjoint(at, state.previous_dual));
    at.add(kImage, dx * dx * inverse(d));
    at.add(kDual, (state.dual.load(at) - state.previous_dual.load(at)).squared_length() * inverse(e));
    at.add(kPrimalPart, primal_part * primal_part * d);
    at.add(kDualPart, k.apply(at, state.image_change).squared_length() * e);
  }
};

// |Kx - w|_1, weighted by e so that it has no unit under a metric, and the l1 distance of -(K^T p + grad h) from
// the subdifferential of f.
template <class T>
struct ResidualSums {
  enum : std::uint8_t { kPrimal, kDual, kSums };
  GradientState<T> state;
  T sigma;
  T mu;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    using V = Value<At>;
    const auto dp = state.dual.load(at) - state.previous_dual.load(at);
    const V x = at.load(state.image);
    const V slope = state.differences.adjoint(at, state.dual) + at.load(state.gradient) + x * mu;
    at.add(kPrimal, (absolute(dp.z) + absolute(dp.y) + absolute(dp.x)) / sigma);
    at.add(kDual, select(x > T{0}, absolute(slope), at_least(-slope, T{0})));
  }
};

// Measures w, and moves the averages. Kx - w is averaged in place of w, as it keeps more digits.
template <class T>
struct SplitSums {
  enum : std::uint8_t { kVariation, kInfeasibility, kSums };
  GradientState<T> state;
  T sigma;
  T weight;
  T* mean_image;
  VectorField<T> mean_infeasibility;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const auto infeasibility = state.infeasibility(at, sigma);
    at.add(kVariation, square_root<T>((state.differences.apply(at, state.image) - infeasibility).squared_length()));
    at.add(kInfeasibility, infeasibility.squared_length());
    at.store(mean_image, at.load(mean_image) * (1 - weight) + at.load(state.image) * weight);
    mean_infeasibility.store(at, mean_infeasibility.load(at) * (1 - weight) + infeasibility * weight);
  }
};

template <class T>
struct ErgodicSums {
  enum : std::uint8_t { kVariation, kInfeasibility, kSquares, kSums };
  Differences<T> differences;
  const T* mean_image;
  VectorField<T> mean_infeasibility;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const auto infeasibility = mean_infeasibility.load(at);
    const Value<At> x = at.load(mean_image);
    at.add(kVariation, square_root<T>((differences.apply(at, mean_image) - infeasibility).squared_length()));
    at.add(kInfeasibility, infeasibility.squared_length());
    at.add(kSquares, x * x);
  }
};

}  // namespace phidecon
