#include "src/imaging/survey/patches.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/geometry.hpp"

namespace phidecon {
namespace {

constexpr auto kSide = static_cast<std::size_t>(kPatchSide);
using Line = std::array<double, kSide>;
using Square = std::array<Line, kSide>;

double dot(const Line& a, const Line& b) { return std::inner_product(a.begin(), a.end(), b.begin(), 0.0); }

// Each is x times the last, less its parts along the earlier ones.
Square orthonormal_polynomials() {
  Square basis = {};
  for (std::size_t degree = 0; degree < kSide; ++degree) {
    Line& line = basis[degree];
    for (std::size_t i = 0; i < kSide; ++i) line[i] = degree == 0 ? 1 : basis[degree - 1][i] * static_cast<double>(i);
    for (std::size_t lower = 0; lower < degree; ++lower) {
      const double along = dot(line, basis[lower]);
      for (std::size_t i = 0; i < kSide; ++i) line[i] -= along * basis[lower][i];
    }
    const double length = std::sqrt(dot(line, line));
    for (double& value : line) value /= length;
  }
  return basis;
}

// Expands each row, and transposes.
Square expanded(const Square& rows) {
  static const Square basis = orthonormal_polynomials();
  Square result = {};
  for (std::size_t row = 0; row < kSide; ++row) {
    for (std::size_t degree = 0; degree < kSide; ++degree) result[degree][row] = dot(rows[row], basis[degree]);
  }
  return result;
}

}  // namespace

Image<float> patch_levels(const Image<float>& plane) {
  Image<float> levels({1, plane.shape().height / kPatchSide, plane.shape().width / kPatchSide});
  for_each_pixel(levels.shape(), [&](Index, Index y, Index x) {
    double sum = 0;
    for (Index row = 0; row < kPatchSide; ++row) {
      const float* first = &plane(0, y * kPatchSide + row, x * kPatchSide);
      sum = std::accumulate(first, first + kPatchSide, sum);
    }
    levels(0, y, x) = static_cast<float>(sum / (kSide * kSide));
  });
  return levels;
}

Patch measure_patch(const Image<float>& plane, Index y, Index x) {
  Patch patch = {.highest = plane(0, y, x)};
  Square values = {};
  for (std::size_t row = 0; row < kSide; ++row) {
    const float* pixels = &plane(0, y + static_cast<Index>(row), x);
    for (std::size_t column = 0; column < kSide; ++column) {
      values[row][column] = static_cast<double>(pixels[column]) - plane(0, y, x);  // a flat patch has no energy at all
      patch.highest = std::max(patch.highest, pixels[column]);
      patch.has_zero = patch.has_zero || pixels[column] == 0;
    }
  }
  const Square coefficients = expanded(expanded(values));
  patch.level = static_cast<float>(plane(0, y, x) + coefficients[0][0] / kSide);
  for (std::size_t i = 0; i < kSide; ++i) {
    for (std::size_t j = i < 4 ? 4 - i : 0; j < kSide; ++j) {
      const std::size_t band = std::min<std::size_t>((i + j - 4) / 2, 3);
      patch.energy[band] += coefficients[i][j] * coefficients[i][j] / kCoefficientsInBand[band];
    }
  }
  return patch;
}

}  // namespace phidecon
