// Whether a point layer holds real points, or extended light that it has broken up. It knows a few stars on a finely
// textured galaxy, whose peaks stand no higher than the texture's.
#pragma once

#include <phidecon/image.hpp>

namespace phidecon {

// Sums over the peaks of point layers: the pixels that are the brightest within three.
class PointEvidence {
 public:
  // `image` is both layers together.
  void add(const Image<float>& points, const Image<float>& image);

  // `light` is all that the data hold.
  bool shows_points(double light) const;

 private:
  double in_points_ = 0;
  double at_peaks_ = 0;  // within one pixel of them
  double squares_ = 0;
  double mounds_ = 0;
};

}  // namespace phidecon
