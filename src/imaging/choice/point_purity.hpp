// Whether a point layer holds real points, or extended light that it has broken up. It knows a few stars on a finely
// textured galaxy, which hidden pixels hardly notice.
#pragma once

#include <phidecon/image.hpp>

namespace phidecon {

// The brightest pixel over the mean of its surroundings, both above `floor`.
double peakiness_of(const Image<float>& image, double floor);

// A star has all of its light at its peak, and a small galaxy leaves a mound around its own.
class PointPurity {
 public:
  // `image` is both layers together.
  void add(const Image<float>& points, const Image<float>& image);

  // The light that stands above the surroundings within two pixels of the layer's peaks, over the layer's light within
  // one; the brightest count most. It is near 1 for real points, and 0 if there are no peaks.
  double mound_ratio() const { return peaks_ > 0 ? mounds_ / peaks_ : 0; }

 private:
  double peaks_ = 0;
  double mounds_ = 0;
};

}  // namespace phidecon
