// The sRGB transfer curve (IEC 61966-2-1), on values from 0 to 1. Blur and photon noise are linear in light.
#pragma once

#include <cmath>

namespace phidecon {

inline double srgb_to_linear(double value) {
  return value <= 0.04045 ? value / 12.92 : std::pow((value + 0.055) / 1.055, 2.4);
}

inline double linear_to_srgb(double value) {
  return value <= 0.0031308 ? value * 12.92 : 1.055 * std::pow(value, 1 / 2.4) - 0.055;
}

}  // namespace phidecon
