// The Frobenius norm of the Hessian: the length of (zz, sqrt 2 zy, sqrt 2 zx, yy, xx, sqrt 2 yx). It keeps slopes
// and ridges. A pure difference is centred, and a mixed one is forward along both axes.
#pragma once

#include "kernels/terms/fields.hpp"

namespace phidecon {

template <class T>
struct Hessian : TermParts<T, 3, 6, 3> {
  static constexpr int kIndex = 1;
  enum Part : std::uint8_t { kZz, kZy, kZx, kYy, kXx, kYx };
  static constexpr T kRootOfTwo = static_cast<T>(1.4142135623730951);

  // As for TotalVariation.
  static double norm_bound(double axes) { return 16 * axes * axes; }
  static double metric_norm_bound(double axes) { return 4 * axes * axes; }
  static double adjoint_bound(double axes) { return 4 * std::pow(2 + std::sqrt(axes - 2), 2); }

  template <class At>
  PHIDECON_PIXEL Vector<Value<At>, 6> apply(const At& at, const T* image) const {
    using V = Value<At>;
    const V here = at.load(image);
    const auto forward = [&](Axis axis) PHIDECON_INLINE { return at.next(image, axis) - here; };
    const auto pure = [&](Axis axis) PHIDECON_INLINE {
      return at.inside(axis, forward(axis) - (here - at.previous(image, axis)));
    };
    const auto mixed = [&](Axis a, Axis b)
                           PHIDECON_INLINE { return (at.next(image, a, b) - at.next(image, a)) - forward(b); };
    Vector<V, 6> result = {V(0), V(0), V(0), pure(kY), pure(kX), mixed(kY, kX) * kRootOfTwo};
    if (this->has_depth) {
      result.parts[kZz] = pure(kZ) * (this->z_weight * this->z_weight);
      result.parts[kZy] = mixed(kZ, kY) * (kRootOfTwo * this->z_weight);
      result.parts[kZx] = mixed(kZ, kX) * (kRootOfTwo * this->z_weight);
    }
    return result;
  }

  template <class At, class Duals>
  PHIDECON_PIXEL Value<At> adjoint(const At& at, const Duals& p) const {
    const auto pure = [&](Part name, Axis axis) PHIDECON_INLINE {
      const T* image = this->part(p, name);
      return p.part_of(at.next(image, axis), name) + p.part_of(at.previous(image, axis), name) -
             p.part_of(at.load(image), name) * T{2};
    };
    const auto mixed = [&](Part name, Axis a, Axis b) PHIDECON_INLINE {
      const T* image = this->part(p, name);
      return (p.part_of(at.load(image), name) - p.part_of(at.previous(image, b), name)) -
             (p.part_of(at.previous(image, a), name) - p.part_of(at.previous(image, a, b), name));
    };
    const Value<At> planar = pure(kYy, kY) + pure(kXx, kX) + mixed(kYx, kY, kX) * kRootOfTwo;
    if (!this->has_depth) return planar;
    const Value<At> across = mixed(kZy, kZ, kY) + mixed(kZx, kZ, kX);
    return planar + (pure(kZz, kZ) * this->z_weight + across * kRootOfTwo) * this->z_weight;
  }

  // e = 1 / the largest sum of d over a part's stencil, in which the centre of a pure one counts twice.
  template <class At>
  PHIDECON_PIXEL Value<At> dual_weight(const At& at, const T* metric) const {
    const Value<At> here = at.load(metric);
    const auto pure = [&](Axis axis)
                          PHIDECON_INLINE { return here + at.next(metric, axis) + at.previous(metric, axis); };
    const auto mixed = [&](Axis a, Axis b)
                           PHIDECON_INLINE { return at.next(metric, a) + at.next(metric, b) + at.next(metric, a, b); };
    Value<At> largest = at_least(at_least(pure(kY), pure(kX)), mixed(kY, kX));
    if (this->has_depth) largest = at_least(at_least(largest, pure(kZ)), at_least(mixed(kZ, kY), mixed(kZ, kX)));
    return inverse(here + largest);
  }
};

}  // namespace phidecon
