// The per-pixel steps of the default method; kernels/splitting_steps.hpp has the notation.
#pragma once

#include "kernels/formulas/differences.hpp"
#include "kernels/formulas/likelihood.hpp"

namespace phidecon {

// After the adjoint of q:  t = max(x - tau (A^T q + K^T p), 0) / (1 + mu tau);  lookahead = 2 t - x;  x += rho (t - x)
template <class T>
struct RelaxedPrimalStep {
  static constexpr int kSums = 0;
  Differences<T> differences;
  VectorField<T> dual;
  const T* steps;
  T mu;
  T relaxation;
  T* image;
  T* lookahead;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    using V = Value<At>;
    const V x = at.load(image);
    const V tau = at.load(steps);
    V target = at_least(x - tau * (at.filtered() + differences.adjoint(at, dual)), T{0});
    if (mu > 0) target = target * inverse(tau * mu + T{1});
    const V move = target - x;
    at.store(lookahead, target + move);
    at.store(image, x + move * relaxation);
  }
};

// After the blur of the lookahead, the prox of KL's conjugate at v = q + sigma (A lookahead + b):
// t = (1 + v - sqrt((v - 1)^2 + 4 sigma y)) / 2;  q += rho (t - q)
template <class T>
struct RelaxedDataStep {
  static constexpr int kSums = 0;
  Likelihood<T> data;
  const T* steps;
  T relaxation;
  T* dual;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    using V = Value<At>;
    const V q = at.load(dual);
    const V sigma = at.load(steps);
    const V counts = at.load(data.counts);
    const V below_one = T{1} - (q + sigma * data.expected(at));
    const V root = square_root<T>(below_one * below_one + sigma * counts * T{4});
    const V target = T{1} - (below_one + root) * T{0.5};
    at.store(dual, where_observed(counts, q + (target - q) * relaxation));
  }
};

// t = the projection of p + balance e K lookahead onto the ball of radius lambda;  p += rho (t - p)
template <class T>
struct RelaxedVariationStep {
  static constexpr int kSums = 0;
  Differences<T> differences;
  const T* lookahead;
  const T* metric;
  T balance;
  T lambda;
  T relaxation;
  VectorField<T> dual;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const auto p = dual.load(at);
    const Value<At> sigma = differences.dual_weight(at, metric) * balance;
    const auto target = project_onto_ball(p + differences.apply(at, lookahead) * sigma, lambda);
    dual.store(at, p + (target - p) * relaxation);
  }
};

// tau = d / ((A^T 1 + guard) / data + variation). `steps` holds A^T 1 between epochs, which saves an image.
template <class T>
struct StepRule {
  T data;
  T variation;  // already times |K|^2

  // Keeps steps finite where no light reaches the frame and lambda is 0.
  static constexpr T kGuard = static_cast<T>(1e-4);

  template <class V>
  PHIDECON_PIXEL V step(V metric, V sensitivity) const {
    return metric / ((sensitivity + kGuard) / data + variation);
  }
  template <class V>
  PHIDECON_PIXEL V sensitivity(V metric, V step) const {
    return at_least((metric / step - variation) * data - kGuard, T{0});
  }
};

template <class T>
struct PrimalStepSizes {
  static constexpr int kSums = 0;
  StepRule<T> rule;
  const T* metric;
  T* steps;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    at.store(steps, rule.step(at.load(metric), at.load(steps)));
  }
};

// After the blur of d: sigma = 1 / (balance A d).
template <class T>
struct DataStepSizes {
  static constexpr int kSums = 0;
  const T* counts;
  T balance;
  T floor;  // of d, which rounding could take A d below
  T* steps;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    at.store(steps, where_observed(at.load(counts), inverse(at_least(at.filtered(), floor) * balance)));
  }
};

template <class T>
struct SplittingPoint {
  T* image;
  T* data_dual;
  VectorField<T> dual;
};

// Measures the way from the anchor to the current point, moves the anchor there, and puts A^T 1 back in `steps`.
template <class T>
struct EndEpoch {
  enum : std::uint8_t { kImage, kSeenImage, kDataDual, kVariationDual, kSums };
  Differences<T> differences;
  StepRule<T> rule;
  const T* metric;
  const T* data_steps;
  SplittingPoint<T> current;
  SplittingPoint<T> anchor;
  T* steps;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    using V = Value<At>;
    const V d = at.load(metric);
    const V sensitivity = rule.sensitivity(d, at.load(steps));
    const V x = at.load(current.image);
    const V q = at.load(current.data_dual);
    const auto p = current.dual.load(at);
    const V dx = x - at.load(anchor.image);
    const V dq = q - at.load(anchor.data_dual);
    const V image_term = dx * dx * inverse(d);
    at.add(kImage, image_term);
    at.add(kSeenImage, image_term * sensitivity);
    at.add(kDataDual, dq * dq * inverse(at_least(at.load(data_steps) * rule.data, kTiny<T>)));
    at.add(kVariationDual, (p - anchor.dual.load(at)).squared_length() * inverse(differences.dual_weight(at, metric)));
    at.store(anchor.image, x);
    at.store(anchor.data_dual, q);
    anchor.dual.store(at, p);
    at.store(steps, sensitivity);
  }
};

}  // namespace phidecon
