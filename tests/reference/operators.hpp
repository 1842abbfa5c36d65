// The model's operators in plain serial double, straight from their definitions. They share no code with the product.
#pragma once

#include <array>
#include <phidecon/image.hpp>
#include <valarray>

namespace phidecon::reference {

using Array = std::valarray<double>;
using Vectors = std::array<Array, 3>;  // along z, y and x

class Operators {
 public:
  Operators(const Shape& frame_shape, Image<double> psf, bool is_periodic);

  Array blur(const Array& x) const;
  Array blur_adjoint(const Array& y) const;
  Vectors differences(const Array& x) const;
  Array differences_adjoint(const Vectors& p) const;
  Array dual_weights(const Array& metric) const;
  Array crop(const Array& x) const;
  // Each pixel of the domain gets the nearest one of the frame.
  Array extend(const Array& y) const;

  Shape frame;
  Shape domain;
  Offset before = {};
  double z_weight = 1;

 private:
  template <class Visit>
  void for_each_link(Visit visit) const;
  template <class Visit>
  void for_each_edge(Visit visit) const;

  Image<double> psf_;
};

Array zeros(const Shape& shape);
Array array_of(const ImageView& view);
Array positive(Array values, double floor = 0);
double dot(const Vectors& a, const Vectors& b);
Array lengths(const Vectors& p);
// a + weight b
Vectors combine(const Vectors& a, const Array& weight, const Vectors& b);
Vectors combine(const Vectors& a, double weight, const Vectors& b);
Vectors project(Vectors p, double radius);

}  // namespace phidecon::reference
