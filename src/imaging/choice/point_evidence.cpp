#include "src/imaging/choice/point_evidence.hpp"

#include <algorithm>

#include "kernels/geometry.hpp"

namespace phidecon {
namespace {

template <class Visit>
void for_each_nearby(const Image<float>& image, const Offset& centre, Index reach, Visit visit) {
  const auto first = [&](std::size_t axis) { return std::max<Index>(centre[axis] - reach, 0); };
  const auto end = [&](std::size_t axis) { return std::min(centre[axis] + reach + 1, image.shape()[axis]); };
  for (Index z = first(0); z < end(0); ++z) {
    for (Index y = first(1); y < end(1); ++y) {
      for (Index x = first(2); x < end(2); ++x) visit(z, y, x);
    }
  }
}

// The smooth layer's light within two pixels, above its mean within six.
double mound_at(const Image<float>& points, const Image<float>& image, const Offset& centre) {
  const auto total_within = [&](Index reach) {
    std::pair<double, double> light_and_pixels;
    for_each_nearby(image, centre, reach, [&](Index z, Index y, Index x) {
      light_and_pixels.first += image(z, y, x) - points(z, y, x);
      ++light_and_pixels.second;
    });
    return light_and_pixels;
  };
  const auto [near, near_pixels] = total_within(2);
  const auto [wide, wide_pixels] = total_within(6);
  return near - near_pixels * wide / wide_pixels;
}

}  // namespace

void PointEvidence::add(const Image<float>& points, const Image<float>& image) {
  for (Index i = 0; i < points.shape().count(); ++i) {
    const float here = points.data()[i];
    if (here <= 0) continue;
    in_points_ += here;
    const Offset centre = position_of(i, points.shape());
    bool is_peak = true;
    for_each_nearby(points, centre, 3,
                    [&](Index z, Index y, Index x) { is_peak = is_peak && points(z, y, x) <= here; });
    if (!is_peak) continue;
    double light = 0;
    for_each_nearby(points, centre, 1, [&](Index z, Index y, Index x) { light += points(z, y, x); });
    at_peaks_ += light;
    squares_ += light * light;
    mounds_ += light * mound_at(points, image, centre);
  }
}

// A star has all of its light at its peak, and the smooth layer does not rise beneath it, as it does beneath the core
// of a small galaxy.
bool PointEvidence::shows_points(double light) const {
  constexpr double kLeastShare = 0.0003;
  constexpr double kCompact = 0.95;
  constexpr double kLowMound = 0.06;
  return in_points_ > kLeastShare * light && at_peaks_ > kCompact * in_points_ &&
         std::abs(mounds_) < kLowMound * squares_;
}

}  // namespace phidecon
