// K, the forward differences whose lengths TV sums, and the fields of vectors that it maps to.
#pragma once

#include "kernels/formulas/pixel.hpp"

namespace phidecon {

template <class V>
struct Vector {
  V z, y, x;

  PHIDECON_PIXEL Vector operator+(const Vector& b) const { return {z + b.z, y + b.y, x + b.x}; }
  PHIDECON_PIXEL Vector operator-(const Vector& b) const { return {z - b.z, y - b.y, x - b.x}; }
  PHIDECON_PIXEL Vector operator*(const V& factor) const { return {z * factor, y * factor, x * factor}; }
  PHIDECON_PIXEL V dot(const Vector& b) const { return z * b.z + y * b.y + x * b.x; }
  PHIDECON_PIXEL V squared_length() const { return dot(*this); }
};

// One image for each axis; z is null in 2-D. A component stays 0 at the last index of its axis.
template <class T>
struct VectorField {
  T* z = nullptr;
  T* y = nullptr;
  T* x = nullptr;

  PHIDECON_PIXEL bool exists() const { return x != nullptr; }

  template <class At>
  PHIDECON_PIXEL Vector<Value<At>> load(const At& at) const {
    return {z != nullptr ? at.load(z) : Value<At>(0), at.load(y), at.load(x)};
  }

  template <class At>
  PHIDECON_PIXEL void store(const At& at, const Vector<Value<At>>& vector) const {
    if (z != nullptr) at.store(z, vector.z);
    at.store(y, vector.y);
    at.store(x, vector.x);
  }
};

template <class T>
struct Differences {
  bool has_depth = false;
  T z_weight = 1;

  // Kx
  template <class At>
  PHIDECON_PIXEL Vector<Value<At>> apply(const At& at, const T* image) const {
    const Value<At> here = at.load(image);
    return {has_depth ? (at.next(image, kZ) - here) * z_weight : Value<At>(0), at.next(image, kY) - here,
            at.next(image, kX) - here};
  }

  // K^T p, which is minus the divergence.
  template <class At>
  PHIDECON_PIXEL Value<At> adjoint(const At& at, const VectorField<T>& p) const {
    const Value<At> planar = (at.previous(p.y, kY) - at.load(p.y)) + (at.previous(p.x, kX) - at.load(p.x));
    return has_depth ? planar + (at.previous(p.z, kZ) - at.load(p.z)) * z_weight : planar;
  }

  // e = 1 / (d + the largest d among the pixel and its forward neighbours), or 1 with no metric. With primal
  // weights d and dual weights e, |K|^2 is at most 2 for each axis.
  template <class At>
  PHIDECON_PIXEL Value<At> dual_weight(const At& at, const T* metric) const {
    if (metric == nullptr) return 1;
    const Value<At> here = at.load(metric);
    Value<At> largest = at_least(at_least(here, at.next(metric, kY)), at.next(metric, kX));
    if (has_depth) largest = at_least(largest, at.next(metric, kZ));
    return inverse(here + largest);
  }
};

// The nearest point of the ball |p| <= radius: by Moreau's identity, isotropic shrinkage seen from the dual.
template <class T, class V>
PHIDECON_PIXEL Vector<V> project_onto_ball(const Vector<V>& p, T radius) {
  return p * at_most(inverse_root(at_least(p.squared_length(), kTiny<T>)) * radius, T{1});
}

}  // namespace phidecon
