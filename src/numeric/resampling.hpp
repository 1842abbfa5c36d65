// An image moved, mirrored or trimmed.
#pragma once

#include <phidecon/image.hpp>

namespace phidecon {

// A position or a distance along z, y and x, in pixels.
using Point = std::array<double, 3>;

// Keys's cubic, which interpolates without widening a peak.
double cubic(double distance);

// What is at `from` in the image, with zeros outside it, is at the first pixel of the result. By Lanczos's windowed
// sinc.
Image<double> window_at(const Image<double>& image, const Point& from, const Shape& shape);

// Whether each of z, y and x is reversed.
using Mirror = std::array<bool, 3>;
Image<double> mirrored(const Image<double>& image, const Mirror& mirror);

// Without the zeros that surround it on both sides alike.
Image<double> trimmed(const Image<double>& psf);

}  // namespace phidecon
