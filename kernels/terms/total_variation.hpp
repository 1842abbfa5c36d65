// Total variation: the length of the forward differences along z, y and x. It keeps edges, and flattens slopes.
#pragma once

#include "kernels/terms/fields.hpp"

namespace phidecon {

template <class T>
struct TotalVariation : TermParts<T, 0, 3, 1> {
  static constexpr int kIndex = 0;

  // With `axes` = 2 + z_weight^2: bounds on |K|^2, plain and in the metric, and on |K^T p| at a pixel if |p| <= 1.
  static double norm_bound(double axes) { return 4 * axes; }
  static double metric_norm_bound(double axes) { return 2 * axes; }
  static double adjoint_bound(double axes) { return 2 + std::sqrt(axes - 2) + std::sqrt(axes); }

  // Kx
  template <class At>
  PHIDECON_PIXEL Vector<Value<At>, 3> apply(const At& at, const T* image) const {
    const Value<At> here = at.load(image);
    return {this->has_depth ? (at.next(image, kZ) - here) * this->z_weight : Value<At>(0), at.next(image, kY) - here,
            at.next(image, kX) - here};
  }

  // K^T p, which is minus the divergence.
  template <class At, class Duals>
  PHIDECON_PIXEL Value<At> adjoint(const At& at, const Duals& p) const {
    const auto along = [&](Axis axis) PHIDECON_INLINE {
      const T* image = this->part(p, axis);
      return p.part_of(at.previous(image, axis), axis) - p.part_of(at.load(image), axis);
    };
    const Value<At> planar = along(kY) + along(kX);
    return this->has_depth ? planar + along(kZ) * this->z_weight : planar;
  }

  // e = 1 / (d + the largest d among the pixel and its forward neighbours). With primal weights d and dual weights
  // e, the metric's bound holds.
  template <class At>
  PHIDECON_PIXEL Value<At> dual_weight(const At& at, const T* metric) const {
    const Value<At> here = at.load(metric);
    Value<At> largest = at_least(at_least(here, at.next(metric, kY)), at.next(metric, kX));
    if (this->has_depth) largest = at_least(largest, at.next(metric, kZ));
    return inverse(here + largest);
  }
};

}  // namespace phidecon
