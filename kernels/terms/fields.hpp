// What a term's operator K maps an image to: a small vector at each pixel, stored as one image for each part.
#pragma once

#include "kernels/formulas/pixel.hpp"

namespace phidecon {

template <class V, int kParts>
struct Vector {
  V parts[kParts];

  PHIDECON_PIXEL Vector operator+(Vector b) const {
    PHIDECON_UNROLL
    for (int i = 0; i < kParts; ++i) b.parts[i] = parts[i] + b.parts[i];
    return b;
  }
  PHIDECON_PIXEL Vector operator-(Vector b) const {
    PHIDECON_UNROLL
    for (int i = 0; i < kParts; ++i) b.parts[i] = parts[i] - b.parts[i];
    return b;
  }
  PHIDECON_PIXEL Vector operator*(const V& factor) const {
    Vector product = *this;
    PHIDECON_UNROLL
    for (int i = 0; i < kParts; ++i) product.parts[i] = parts[i] * factor;
    return product;
  }
  // Over the parts from kFirst on.
  template <int kFirst = 0>
  PHIDECON_PIXEL V dot(const Vector& b) const {
    V sum = parts[kFirst] * b.parts[kFirst];
    PHIDECON_UNROLL
    for (int i = kFirst + 1; i < kParts; ++i) sum = sum + parts[i] * b.parts[i];
    return sum;
  }
  PHIDECON_PIXEL V squared_length() const { return dot(*this); }
  PHIDECON_PIXEL V sum_of_magnitudes() const {
    V sum = absolute(parts[0]);
    PHIDECON_UNROLL
    for (int i = 1; i < kParts; ++i) sum = sum + absolute(parts[i]);
    return sum;
  }
};

// The nearest point of the ball |p| <= radius: by Moreau's identity, isotropic shrinkage seen from the dual.
// The first kZeros parts of p are 0.
template <class T, int kZeros, class V, int kParts>
PHIDECON_PIXEL Vector<V, kParts> project_onto_ball(const Vector<V, kParts>& p, V radius) {
  return p * at_most(inverse_root(at_least(p.template dot<kZeros>(p), kTiny<T>)) * radius, T{1});
}

// Over all the terms of the largest model.
inline constexpr int kMostParts = 9;

// An image for each part of each term, or null where the model or a 2-D image has no such part. A part stays 0
// wherever its stencil leaves the domain.
template <class T>
struct Fields {
  T* images[kMostParts] = {};
};

// The base of a term with `kCount` parts, from image `kFirst` of the fields. Its first `kAxial` exist only in 3-D.
template <class T, int kFirst, int kCount, int kAxial>
struct TermParts {
  static constexpr int kFirstPart = kFirst;
  static constexpr int kParts = kCount;
  static constexpr int kAxialParts = kAxial;
  static_assert(kFirst + kCount <= kMostParts);

  bool has_depth;
  T z_weight;  // multiplies each difference along z

  PHIDECON_PIXEL static const T* part(const Fields<T>& fields, int index) { return fields.images[kFirst + index]; }
  PHIDECON_PIXEL static bool is_in(const Fields<T>& fields) { return part(fields, kCount - 1) != nullptr; }

  template <class At>
  PHIDECON_PIXEL Vector<Value<At>, kCount> load(const At& at, const Fields<T>& fields) const {
    Vector<Value<At>, kCount> vector = {};
    PHIDECON_UNROLL
    for (int i = 0; i < kCount; ++i) {
      if (i >= kAxial || has_depth) vector.parts[i] = at.load(part(fields, i));
    }
    return vector;
  }

  template <class At>
  PHIDECON_PIXEL void store(const At& at, const Fields<T>& fields, const Vector<Value<At>, kCount>& vector) const {
    PHIDECON_UNROLL
    for (int i = 0; i < kCount; ++i) {
      if (i >= kAxial || has_depth) at.store(fields.images[kFirst + i], vector.parts[i]);
    }
  }
};

}  // namespace phidecon
