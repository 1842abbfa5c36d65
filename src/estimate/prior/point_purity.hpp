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

  // The mean of |mound / peak - 1|, in which the brightest count most. A peak is the layer's light within one pixel,
  // and its mound all that stands above the surroundings within two. It is 1 if there are no peaks.
  double impurity() const { return weights_ > 0 ? misses_ / weights_ : 1; }

 private:
  double weights_ = 0;
  double misses_ = 0;
};

}  // namespace phidecon
