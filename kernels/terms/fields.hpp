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
  static constexpr int kPartsInImage = 1;
  T* images[kMostParts] = {};

  template <class V>
  PHIDECON_PIXEL static V part_of(V stored, int /*index*/) {
    return stored;
  }
};

// The same for a stack in half the bits: a term's parts 2i and 2i + 1 share the image of the first. A dual variable
// needs few digits, since it only says in which direction the penalty pulls.
template <class T>
struct PackedFields {
  static constexpr int kPartsInImage = 2;
  T* images[kMostParts] = {};

  template <class V>
  PHIDECON_PIXEL static V part_of(V stored, int index) {
    return index % 2 == 0 ? first_half(stored) : second_half(stored);
  }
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

  // The image that holds a part.
  template <class Duals>
  PHIDECON_PIXEL static T* part(const Duals& fields, int index) {
    return fields.images[kFirst + index - index % Duals::kPartsInImage];
  }
  template <class Duals>
  PHIDECON_PIXEL static bool is_in(const Duals& fields) {
    return part(fields, kCount - 1) != nullptr;
  }

  template <class At, class Duals>
  PHIDECON_PIXEL Vector<Value<At>, kCount> load(const At& at, const Duals& fields) const {
    Vector<Value<At>, kCount> vector = {};
    PHIDECON_UNROLL
    for (int i = 0; i < kCount; ++i) {
      if (i >= kAxial || has_depth) vector.parts[i] = Duals::part_of(at.load(part(fields, i)), i);
    }
    return vector;
  }

  template <class At>
  PHIDECON_PIXEL void store(const At& at, const Fields<T>& fields, const Vector<Value<At>, kCount>& vector) const {
    PHIDECON_UNROLL
    for (int i = 0; i < kCount; ++i) {
      if (i >= kAxial || has_depth) at.store(part(fields, i), vector.parts[i]);
    }
  }

  template <class At>
  PHIDECON_PIXEL void store(const At& at, const PackedFields<T>& fields,
                            const Vector<Value<At>, kCount>& vector) const {
    PHIDECON_UNROLL
    for (int i = 0; i < kCount; i += 2)
      at.store(part(fields, i), packed(vector.parts[i], vector.parts[i + 1 < kCount ? i + 1 : i]));
  }
};

}  // namespace phidecon
