#pragma once

#include "kernels/formulas/likelihood.hpp"

namespace phidecon {

// After the blur: c y / (Ax + b).
template <class T>
struct CountRatio {
  static constexpr int kSums = 0;
  Likelihood<T> data;
  T ratio_cap;
  T* ratio;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> counts = data.weighed(at, data.counts_to_fit(at));
    at.store(ratio, at_most(counts / at_least(data.expected(at), data.floor), ratio_cap));
  }
};

// After the adjoint of the ratio: x *= A^T ratio / A^T 1, except where no light reaches the frame.
template <class T>
struct MultiplicativeUpdate {
  static constexpr int kSums = 0;
  const T* sensitivity;
  T guard;  // above the rounding error of a convolution
  T* image;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> weight = at.load(sensitivity);
    const Value<At> factor = at_least(at.filtered(), T{0}) / at_least(weight, guard);
    at.store(image, at.load(image) * select(weight > guard, factor, Value<At>(1)));
  }
};

}  // namespace phidecon
