// Gaussian smoothing of images in host memory.
#pragma once

#include <phidecon/image.hpp>
#include <vector>

namespace phidecon {

inline constexpr double kWidthOverSigma = 2.3548200450309493;  // of a Gaussian, at half maximum

// The shares of a Gaussian's light in 2 reach + 1 pixels, when it is `offset` past the middle one. With no width it is
// shared between the two nearest, which keeps its place.
std::vector<double> gaussian_shares(double sigma, Index reach, double offset = 0);

inline Index gaussian_reach(double sigma) { return static_cast<Index>(4 * sigma) + 1; }

enum class Beyond : std::uint8_t { kZeros, kMirror };

// With the sigma along z, y and x.
template <class T>
Image<T> smoothed(Image<T> image, const std::array<double, 3>& sigmas, Beyond beyond, int threads = 1);

}  // namespace phidecon
