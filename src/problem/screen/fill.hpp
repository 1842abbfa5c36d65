// Padding: the constant that alignment, stitching and reprojection write where there are no data.
#pragma once

#include <phidecon/image.hpp>

namespace phidecon {

// Sets to NaN, in one plane, the runs of `fill` along x or y that are long or reach its edge. Returns their pixels.
Index remove_fill(Image<float>& plane, float fill);

// Where long runs of one value end. Real darkness fades into a scene through a photon here and there; padding stops
// dead.
struct RunEnds {
  Index all = 0;
  Index abrupt = 0;

  void count_in(const Image<float>& plane, float value);
  bool show_padding() const { return abrupt >= 12 && 3 * abrupt > all; }
};

}  // namespace phidecon
