// From a formula to a PSF's pixels.
#pragma once

#include <cmath>
#include <phidecon/error.hpp>

#include "kernels/geometry.hpp"
#include "src/model/validation.hpp"

namespace phidecon {

inline constexpr double kMostPsfPixels = 1 << 26;

inline Shape shape_for(double reach_z, double reach_y, double reach_x) {
  const auto side = [](double reach) { return 2 * std::ceil(reach) + 1; };
  if (!(side(reach_z) * side(reach_y) * side(reach_x) <= kMostPsfPixels)) {
    throw InputError("the PSF would be larger than the limit of 2^26 pixels; are its lengths in the right unit?");
  }
  return {static_cast<Index>(side(reach_z)), static_cast<Index>(side(reach_y)), static_cast<Index>(side(reach_x))};
}

// value(z, y, x) takes offsets from the centre.
template <class Value>
Image<double> sample(const Shape& shape, Value value) {
  Image<double> psf(shape);
  const Offset centre = {shape.depth / 2, shape.height / 2, shape.width / 2};
  for_each_pixel(shape, [&](Index z, Index y, Index x) {
    psf(z, y, x) = value(static_cast<double>(z - centre[0]), static_cast<double>(y - centre[1]),
                         static_cast<double>(x - centre[2]));
  });
  normalise_psf(psf);
  return psf;
}

// The mean over a pixel of a function of the distance from the centre.
template <class Profile>
double pixel_mean(double y, double x, int points, Profile profile) {
  double sum = 0;
  for (int i = 0; i < points; ++i) {
    const double dy = y + (i + 0.5) / points - 0.5;
    for (int j = 0; j < points; ++j) {
      const double dx = x + (j + 0.5) / points - 0.5;
      sum += profile(std::sqrt(dy * dy + dx * dx));
    }
  }
  return sum / (points * points);
}

}  // namespace phidecon
