// Whether a point layer holds real points, or extended light that it has broken up.
#pragma once

#include <phidecon/image.hpp>

namespace phidecon {

// Sums over the peaks of point layers: the pixels that are the brightest within three.
class PointEvidence {
 public:
  // `light` is all that the data hold.
  explicit PointEvidence(double light) : light_(light) {}

  // `image` is both layers together.
  void add(const Image<float>& points, const Image<float>& image);

  // Of all the light.
  double share() const { return in_points_ > 0 ? in_points_ / light_ : 0; }
  // The share of the points' light that is within one pixel of a peak. A star has all of it there.
  double compactness() const { return in_points_ > 0 ? at_peaks_ / in_points_ : 0; }
  // The light by which the smooth layer rises under a peak, over the peak's own, with the bright ones counting most.
  // The core of a small galaxy has some, and a star has none.
  double mound() const { return squares_ > 0 ? mounds_ / squares_ : 0; }

 private:
  double light_;
  double in_points_ = 0;
  double at_peaks_ = 0;
  double squares_ = 0;
  double mounds_ = 0;
};

}  // namespace phidecon
