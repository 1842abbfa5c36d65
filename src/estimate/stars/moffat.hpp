// Moffat's profile with elliptical contours: the smooth part of a star, and the likeness of a small galaxy.
#pragma once

#include <phidecon/image.hpp>

namespace phidecon {

// A symmetric matrix, in pixels squared. For a Gaussian it is twice the covariance.
struct Spread {
  double yy = 1;
  double xy = 0;
  double xx = 1;

  double determinant() const { return yy * xx - xy * xy; }
  double size() const { return (yy + xx) / 2; }
  // As against a line, or a spike within a pixel.
  bool is_sound() const { return yy > 0.1 && xx > 0.1 && determinant() > 0.03 * size() * size(); }
};

// flux (1 - tail) / (pi sqrt |S|) (1 + tail d' S^-1 d)^(-1 / tail), at a distance d from its centre.
struct Moffat {
  static constexpr double kLeastTail = 0.01;
  static constexpr double kMostTail = 0.7;

  double y = 0;
  double x = 0;
  double flux = 1;
  Spread spread;
  double tail = 0.3;  // 1 / beta

  // At the middles of a box's pixels.
  Image<double> sample(const Box& box) const;
  // At half maximum, were it round.
  double width() const;
};

}  // namespace phidecon
