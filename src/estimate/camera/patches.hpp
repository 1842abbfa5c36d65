// An image as patches of 8x8 pixels, each reduced to its level and the energy of its fine detail.
#pragma once

#include <cmath>
#include <phidecon/image.hpp>

namespace phidecon {

inline constexpr Index kPatchSide = 8;
inline constexpr int kMostGapsInPatch = 12;  // unobserved pixels

// A patch is expanded in orthonormal polynomials. White noise puts its variance into every coefficient, while a
// blurred scene's share falls fast with the degree. The bands hold degrees 4-5, 6-7, 8-9, and 10 to 14.
inline constexpr std::array<int, 4> kCoefficientsInBand = {11, 15, 13, 15};

struct Patch {
  float level = 0;
  float lowest = 0;
  float highest = 0;
  bool has_zero = false;
  std::array<double, 4> energy = {};  // the mean squared coefficient of each band
};

// The mean of each patch of a plane, in rows; NaN for one that has too many unobserved pixels.
Image<float> patch_levels(const Image<float>& plane, int threads = 1);

// One in `stride`, by the golden ratio, so as not to fall in step with the rows.
inline bool is_drawn(Index number, Index stride) {
  const double turns = static_cast<double>(number) * 0.6180339887498949;
  return (turns - std::floor(turns)) * static_cast<double>(stride) < 1;
}

// The patch whose first pixel is at y, x.
Patch measure_patch(const Image<float>& plane, Index y, Index x);

}  // namespace phidecon
