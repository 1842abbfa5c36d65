// The model's operators in plain serial double, straight from their definitions. They share no code with the product.
#pragma once

#include <array>
#include <phidecon/image.hpp>
#include <valarray>

#include "kernels/blur.hpp"

namespace phidecon::reference {

using Array = std::valarray<double>;
// TV's three parts, along z, y and x, and then the Hessian's six, which are 0 if the model has none.
using Vectors = std::array<Array, 9>;

inline std::size_t term_of(std::size_t part) { return part < 3 ? 0 : 1; }

class Operators {
 public:
  Operators(const Shape& frame_shape, Image<double> psf, bool is_periodic);

  Array blur(const Array& x) const;
  Array blur_adjoint(const Array& y) const;
  Vectors differences(const Array& x) const;
  Array differences_adjoint(const Vectors& p) const;
  // Each part has its term's.
  Vectors dual_weights(const Array& metric) const;
  // The pixels that far away. Past the domain's end is its last pixel, and before its start is 0.
  Array shifted(const Array& x, const Offset& by) const;
  Array crop(const Array& x) const;
  // Each pixel of the domain gets the nearest one of the frame.
  Array extend(const Array& y) const;

  Shape frame;
  Shape domain;
  Offset before = {};
  double z_weight = 1;
  bool has_hessian = false;
  Blur terms;

 private:
  template <class Visit>
  void for_each_link(const BlurTerm& term, Visit visit) const;
  template <class Visit>
  void for_each_entry(Visit visit) const;
};

Array zeros(const Shape& shape);
Array array_of(const ImageView& view);
Array positive(Array values, double floor = 0);
Array larger(const Array& a, const Array& b);
double dot(const Vectors& a, const Vectors& b);
// Each part gets the length of its term.
Vectors lengths(const Vectors& p);

// Part by part: function(the index of the part)
template <class Function>
Vectors each_part(Function function) {
  Vectors result;
  for (std::size_t i = 0; i < result.size(); ++i) result[i] = function(i);
  return result;
}

Vectors times(const Vectors& a, const Vectors& b);
Vectors over(const Vectors& a, const Vectors& b);
// a + weight b
Vectors combine(const Vectors& a, double weight, const Vectors& b);
Vectors project(const Vectors& p, const Vectors& radii);

}  // namespace phidecon::reference
