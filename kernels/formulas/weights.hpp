// The weights of the smooth and points priors, from a rough estimate. docs/priors.md has the reasons.
#pragma once

#include "kernels/formulas/camera.hpp"

namespace phidecon {

// A step of diffusion, which adds 2 rate to the variance of a blur along y and x, and 2 axial_rate along z.
template <class T>
struct Diffusion {
  static constexpr int kSums = 0;
  const T* image;
  T rate;
  T axial_rate;
  T* result;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> here = at.load(image);
    const auto curvature = [&](Axis axis) PHIDECON_INLINE {
      return at.inside(axis, at.next(image, axis) + at.previous(image, axis) - here * T{2});
    };
    at.store(result, here + (curvature(kY) + curvature(kX)) * rate + curvature(kZ) * axial_rate);
  }
};

// After the blur: c (Ax + share b) where y is observed, and 0 elsewhere.
template <class T>
struct ExpectedCounts {
  static constexpr int kSums = 0;
  Likelihood<T> data;
  T share;
  T* result;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> expected = at_least(at.filtered(), T{0}) + data.background.load(at) * share;
    at.store(result, data.weighed(at, expected));
  }
};

// c b where y is observed, and 0 elsewhere.
template <class T>
struct ObservedBackground {
  static constexpr int kSums = 0;
  Likelihood<T> data;
  T* result;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    at.store(result, data.weighed(at, data.background.load(at)));
  }
};

// After the adjoint of b:  w = (level / (pilot + the local mean of b + floor))^(quarters / 4) + least
template <class T>
struct LightWeights {
  static constexpr int kSums = 0;
  static constexpr bool kIsRare = true;
  const T* pilot;
  const T* sensitivity;
  T background;  // where no light reaches the frame
  T level;
  T floor;
  int quarters;
  T least;
  T* weights;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    using V = Value<At>;
    const V light = at.load(pilot) + local_mean<T>(at.filtered(), at.load(sensitivity), V(background));
    const V quarter = square_root(square_root(inverse(light + floor) * level));
    V w = 1;
    for (int i = 0; i < quarters; ++i) w = w * quarter;
    at.store(weights, w + least);
  }
};

// After the adjoint of Ax + b, whose local mean is s. With the matched filter's deviation there,
//   plain = g (1 + g / 5), with g = point_weight sqrt(level sharpness A^T 1 / s). The fifth is for the long tail of a
//   few photons, by Cornish and Fisher's expansion at three deviations.
//   gamma = plain (kept + (1 - kept) / (1 + (v sharpness / (s plain))^2)), so that a clear point keeps its flux
//   w grows by sqrt(2 s w^2 / level - 1) where that is above 1, so that the smooth layer digs no hole beside a point
template <class T>
struct PointWeights {
  static constexpr int kSums = 0;
  static constexpr bool kIsRare = true;
  const T* sensitivity;
  const T* smooth;
  const T* points;
  T background;
  T level;
  T floor;
  T sharpness;  // the sum of the squared PSF
  T point_weight;
  T kept;
  T* gamma;
  T* weights;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    using V = Value<At>;
    const V seen = at.load(sensitivity);
    const V counts = local_mean<T>(at.filtered(), seen, at.load(smooth) + background) + floor;
    const V normal = square_root(inverse(counts) * (seen + kFaint<T>)*(level * sharpness)) * point_weight;
    const V plain = normal * (normal * static_cast<T>(0.2) + T{1});
    const V flux = at.load(points);
    const V significance = at_most(flux * sharpness / at_least(counts * plain, kTiny<T>), T{1e6});
    at.store(gamma, plain * (inverse(significance * significance + T{1}) * (1 - kept) + kept));
    const V w = at.load(weights);
    at.store(weights, w * square_root(at_most(at_least(counts * w * w * (2 / level) - T{1}, T{1}), T{900})));
  }
};

}  // namespace phidecon
