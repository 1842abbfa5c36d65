// The per-pixel steps of the default method; kernels/splitting_steps.hpp has the notation.
#pragma once

#include "kernels/formulas/likelihood.hpp"
#include "kernels/terms/penalty.hpp"

namespace phidecon {

// What the method keeps for a point layer.
template <class T>
struct PointIterates {
  T* relaxed = nullptr;
  T* anchor = nullptr;
  T* metric = nullptr;
  T* steps = nullptr;
  T* smooth_lookahead = nullptr;  // the penalty sees this, and the blur sees the sum of both layers'
};

// After the adjoint of q:  t = max(x - tau (A^T q + K^T p), 0) / (1 + mu tau);  lookahead = 2 t - x;  x += rho (t - x)
template <class T, class Penalty, class Duals = Fields<T>>
struct RelaxedPrimalStep {
  static constexpr int kSums = 0;
  Penalty penalty;
  Duals dual;
  const T* steps;
  T mu;
  T relaxation;
  T* image;
  T* lookahead;
  PointLayer<T> points;
  PointIterates<T> iterates;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    using V = Value<At>;
    const V x = at.load(image);
    const V tau = at.load(steps);
    V target = at_least(x - tau * (at.filtered() + penalty.adjoint(at, dual)), T{0});
    if (mu > 0) target = target * inverse(tau * mu + T{1});
    const V move = target - x;
    V ahead = target + move;
    if (Penalty::kIsWeighted && points.exists()) {
      at.store(iterates.smooth_lookahead, ahead);
      ahead = ahead + points.relaxed_step(at, at.filtered(), iterates.steps, relaxation, iterates.relaxed);
    }
    at.store(lookahead, ahead);
    at.store(image, x + move * relaxation);
  }
};

// After the blur of the lookahead, the prox of KL's conjugate at v = q + sigma (A lookahead + b):
// t = (c + v - sqrt((v - c)^2 + 4 sigma c y)) / 2, and at most 0 where y is a lower bound;  q += rho (t - q)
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
    const V weight = data.weight(at);
    const V below = weight - (q + sigma * data.expected(at));
    const V root = square_root(below * below + sigma * counts * (weight * T{4}));
    V target = weight - (below + root) * T{0.5};
    if (data.weights != nullptr) target = select(at.load(data.weights) < T{0}, at_most(target, T{0}), target);
    at.store(dual, where_observed(counts, q + (target - q) * relaxation));
  }
};

// For each term:  t = the projection of p + balance e K lookahead onto its ball;  p += rho (t - p)
template <class T, class Penalty, class Duals = Fields<T>>
struct RelaxedPenaltyStep {
  static constexpr int kSums = 0;
  Penalty penalty;
  const T* lookahead;
  const T* metric;
  T balances[kMostTerms];
  T relaxation;
  Duals dual;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    if (Duals::kPartsInImage > 1 || penalty.has_depth) {
      update<true>(at);
    } else {
      update<false>(at);
    }
  }

  // Compiled apart for 2-D, where a third or a half of each term's parts are 0 and need no arithmetic.
  template <bool kHasDepth, class At>
  PHIDECON_PIXEL void update(At& at) const {
    penalty.for_each_term([&]<class Term>(Term term) PHIDECON_INLINE {
      term.has_depth = kHasDepth;
      const auto p = term.load(at, dual);
      const Value<At> sigma =
          term.dual_weight(at, metric) * penalty.times_weight(at, Value<At>(balances[Term::kIndex]));
      const auto target = penalty.template project<kHasDepth>(at, term, p + term.apply(at, lookahead) * sigma);
      term.store(at, dual, p + (target - p) * relaxation);
    });
  }
};

// tau = d / ((A^T 1 + guard) / data + variation). `steps` holds A^T 1 between epochs, which saves an image.
template <class T>
struct StepRule {
  T data;
  T variation;  // the sum over the terms of their balances times |K|^2

  // Keeps steps finite where no light reaches the frame and lambda is 0.
  static constexpr T kGuard = static_cast<T>(1e-4);

  // `pull` is `variation` times the weight near the pixel.
  template <class V>
  PHIDECON_PIXEL V step(V metric, V sensitivity, V pull) const {
    return metric / ((sensitivity + kGuard) / data + pull);
  }
  template <class V>
  PHIDECON_PIXEL V sensitivity(V metric, V step, V pull) const {
    return at_least((metric / step - pull) * data - kGuard, T{0});
  }
};

template <class T, class Penalty>
struct PrimalStepSizes {
  static constexpr int kSums = 0;
  static constexpr bool kIsRare = Penalty::kIsWeighted;
  Penalty penalty;
  StepRule<T> rule;
  const T* metric;
  const T* sensitivity;
  T* steps;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> pull = penalty.times_nearby_weight(at, Value<At>(rule.variation));
    at.store(steps, rule.step(at.load(metric), at.load(sensitivity), pull));
  }
};

// After the blur of d: sigma = c / (balance A d).
template <class T>
struct DataStepSizes {
  static constexpr int kSums = 0;
  Likelihood<T> data;
  T balance;
  T floor;  // of d, which rounding could take A d below
  T* steps;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    at.store(steps, data.weighed(at, inverse(at_least(at.filtered(), floor) * balance)));
  }
};

template <class T>
struct SplittingPoint {
  T* image;
  T* data_dual;
  Fields<T> dual;
};

// Measures the way from the anchor to the current point, moves the anchor there, and puts A^T 1 back in `steps`.
template <class T, class Penalty>
struct EndEpoch {
  enum : std::uint8_t { kImage, kSeenImage, kDataDual, kTermDuals, kSums = kTermDuals + kMostTerms };
  static constexpr bool kIsRare = Penalty::kIsWeighted;
  Penalty penalty;
  StepRule<T> rule;
  const T* metric;
  const T* data_steps;
  SplittingPoint<T> current;
  SplittingPoint<T> anchor;
  PointIterates<T> points;
  T* steps;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    using V = Value<At>;
    const V d = at.load(metric);
    const V nearby_weight = penalty.times_nearby_weight(at, V(1));
    const V sensitivity = rule.sensitivity(d, at.load(steps), nearby_weight * rule.variation);
    const V x = at.load(current.image);
    const V q = at.load(current.data_dual);
    const V dx = x - at.load(anchor.image);
    const V dq = q - at.load(anchor.data_dual);
    const V image_term = dx * dx * inverse(d);
    at.add(kImage, image_term * nearby_weight);
    at.add(kSeenImage, image_term * sensitivity);
    at.add(kDataDual, dq * dq * inverse(at_least(at.load(data_steps) * rule.data, kTiny<T>)));
    penalty.for_each_term([&]<class Term>(const Term& term) PHIDECON_INLINE {
      const auto p = term.load(at, current.dual);
      const V e = penalty.times_weight(at, term.dual_weight(at, metric));
      at.add(kTermDuals + Term::kIndex, (p - term.load(at, anchor.dual)).squared_length() * inverse(e));
      term.store(at, anchor.dual, p);
    });
    if (Penalty::kIsWeighted && points.relaxed != nullptr) {
      const V dv = at.load(points.relaxed) - at.load(points.anchor);
      at.add(kSeenImage, dv * dv * inverse(at.load(points.metric)) * sensitivity);
      at.store(points.anchor, at.load(points.relaxed));
    }
    at.store(anchor.image, x);
    at.store(anchor.data_dual, q);
    at.store(steps, sensitivity);
  }
};

}  // namespace phidecon
