// Hot and dead pixels and cosmic rays: what is too sharp to have come through the optics.
#pragma once

#include <future>
#include <phidecon/image.hpp>
#include <vector>

#include "src/problem/screen/camera_noise.hpp"

namespace phidecon {

// How sharp a blurred image can be along one direction in the plane. Every image is a sum of shifted PSFs, so
// whatever bound holds at each pixel of the PSF holds for it too, however bright its stars.
struct Sharpness {
  Index dy = 0;
  Index dx = 0;
  // Both with a margin, since real PSFs differ from the one given.
  double geometric = 0;    // the least sqrt(left right) / middle
  double arithmetic = 0;   // the least (left + right) / (2 middle)
  double ripple = 1;       // the contrast that is left of stripes three steps apart
  double most_ripple = 1;  // the same, with a margin
};

// A faint part of the PSF that is sharper than its bright part, such as a ring or the edge of a trail.
struct Detail {
  Index dy = 0;  // from the brightest pixel of its plane
  Index dx = 0;
  double contrast = 0;  // with its surroundings, over that pixel's light
};

struct SharpnessBounds {
  std::array<Sharpness, 4> directions;
  std::shared_future<std::vector<Detail>> details;  // the strongest first; worked out only if a pixel is too sharp
};

SharpnessBounds sharpness_of(const Image<double>& psf);

struct OutlierRule {
  SharpnessBounds bounds;
  CameraNoise noise;
  double deviations = 0;
  double dark = 0;  // the level where there is no light from the scene
  int threads = 1;
};

// Sets them to NaN in one plane, in which unobserved pixels are NaN already. Returns their number.
Index remove_outliers(Image<float>& plane, const OutlierRule& rule);

}  // namespace phidecon
