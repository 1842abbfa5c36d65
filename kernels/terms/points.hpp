// A layer of point sources v >= 0, which costs the sum of gamma v. The image is the smooth layer plus v.
#pragma once

#include "kernels/formulas/pixel.hpp"

namespace phidecon {

// The functions that take `data_slope` are for formulas fused with the adjoint, and it is A^T q.
template <class T>
struct PointLayer {
  T* image = nullptr;  // v, or null if the model has no such layer
  const T* gamma = nullptr;

  PHIDECON_PIXEL bool exists() const { return image != nullptr; }

  template <class At>
  PHIDECON_PIXEL Value<At> value(const At& at) const {
    return at.load(image) * at.load(gamma);
  }

  // v times the positive part of the Lagrangian's slope, which vanishes at the minimiser.
  template <class At>
  PHIDECON_PIXEL Value<At> slack(const At& at, Value<At> data_slope) const {
    return at.load(image) * at_least(data_slope + at.load(gamma), T{0});
  }

  // v = max(r - tau (A^T q + gamma), 0);  r += rho (v - r). Returns the lookahead 2 v - r, from the old r.
  template <class At>
  PHIDECON_PIXEL Value<At> relaxed_step(const At& at, Value<At> data_slope, const T* steps, T relaxation,
                                        T* relaxed) const {
    const Value<At> before = at.load(relaxed);
    const Value<At> target = at_least(before - at.load(steps) * (data_slope + at.load(gamma)), T{0});
    at.store(image, target);
    at.store(relaxed, before + (target - before) * relaxation);
    return target + (target - before);
  }
};

}  // namespace phidecon
