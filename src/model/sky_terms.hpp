// An uneven sky, as a polynomial over the plane.
#pragma once

#include <algorithm>
#include <phidecon/image.hpp>
#include <vector>

namespace phidecon {

// Of 1, y, x, y y, y x, x x and so on, where y and x go from -1 to 1 over the plane.
using SkyTerms = std::vector<double>;

// A position along an axis of this length, as such a y or x.
inline double sky_coordinate(double position, Index length) {
  return (2 * position + 1) / static_cast<double>(length) - 1;
}

// The sky at `count` pixels of a row, from column x.
void sky_along_row(const SkyTerms& terms, const Shape& plane, Index y, Index x, Index count, double* values);

}  // namespace phidecon
