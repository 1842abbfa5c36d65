#include "src/estimate/prior/point_purity.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/geometry.hpp"

namespace phidecon {
namespace {

struct Nearby {
  double light = 0;
  double pixels = 0;
  float brightest = 0;
};

Nearby nearby(const Image<float>& image, const Offset& centre, Index reach) {
  Box box;
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    box.origin[axis] = std::max<Index>(centre[axis] - reach, 0);
    box.shape[axis] = std::min(centre[axis] + reach + 1, image.shape()[axis]) - box.origin[axis];
  }
  Nearby found = {.pixels = static_cast<double>(box.shape.count())};
  for_each_pixel(box.shape, [&](Index z, Index y, Index x) {
    const float value = image(box.origin[0] + z, box.origin[1] + y, box.origin[2] + x);
    found.light += value;
    found.brightest = std::max(found.brightest, value);
  });
  return found;
}

}  // namespace

double peakiness_of(const Image<float>& image, double floor) {
  const auto* brightest = std::ranges::max_element(image);
  const Nearby wide = nearby(image, position_of(brightest - image.begin(), image.shape()), 6);
  const double surroundings = wide.light / wide.pixels - floor;
  return surroundings > 0 ? (*brightest - floor) / surroundings : 0;
}

void PointPurity::add(const Image<float>& points, const Image<float>& image) {
  for_each_pixel(points.shape(), [&](Index z, Index y, Index x) {
    const Offset at = {z, y, x};
    if (points(z, y, x) <= 0 || points(z, y, x) < nearby(points, at, 2).brightest) return;
    const double peak = nearby(points, at, 1).light;
    // The smooth layer's mean.
    const Nearby wide = nearby(image, at, 6);
    const double surroundings = (wide.light - nearby(points, at, 6).light) / wide.pixels;
    const Nearby mound = nearby(image, at, 2);
    const double weight = std::pow(peak, 2.5);
    weights_ += weight;
    misses_ += weight * std::abs((mound.light - mound.pixels * surroundings) / peak - 1);
  });
}

}  // namespace phidecon
