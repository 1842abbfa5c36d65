#include "src/estimate/camera/patches.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/cpu/parallel.hpp"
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

// Expands each row, and transposes. Backwards, it sums each row's expansion.
Square expanded(const Square& rows, bool is_backwards = false) {
  static const Square basis = orthonormal_polynomials();
  Square result = {};
  for (std::size_t row = 0; row < kSide; ++row) {
    for (std::size_t i = 0; i < kSide; ++i) {
      for (std::size_t j = 0; j < kSide; ++j)
        result[i][row] += rows[row][j] * (is_backwards ? basis[j][i] : basis[i][j]);
    }
  }
  return result;
}

using Gaps = std::vector<std::pair<std::size_t, std::size_t>>;

// Each gap takes the value of the cubic that best fits the other pixels, so that it adds no energy to the bands.
void fill_gaps(Square& values, const Gaps& gaps) {
  constexpr int kRounds = 12;
  for (int round = 0; round < kRounds && !gaps.empty(); ++round) {
    Square coefficients = expanded(expanded(values));
    for (std::size_t i = 0; i < kSide; ++i)
      std::fill(coefficients[i].begin() + (i < 4 ? 4 - i : 0), coefficients[i].end(), 0.0);
    const Square cubic = expanded(expanded(coefficients, true), true);
    for (const auto& [row, column] : gaps) values[row][column] = cubic[row][column];
  }
}

}  // namespace

Image<float> patch_levels(const Image<float>& plane, int threads) {
  Image<float> levels({1, plane.shape().height / kPatchSide, plane.shape().width / kPatchSide});
  parallel_grid(levels.shape(), threads, [&](Index, Index y, Index x) {
    double sum = 0;
    int gaps = 0;
    for_each_pixel({1, kPatchSide, kPatchSide}, [&](Index, Index row, Index column) {
      const float value = plane(0, y * kPatchSide + row, x * kPatchSide + column);
      gaps += std::isnan(value) ? 1 : 0;
      sum += std::isnan(value) ? 0 : value;
    });
    const auto observed = static_cast<double>(kPatchSide * kPatchSide - gaps);
    levels(0, y, x) = static_cast<float>(gaps > kMostGapsInPatch ? std::nan("") : sum / observed);
  });
  return levels;
}

Patch measure_patch(const Image<float>& plane, Index y, Index x) {
  Patch patch = {.lowest = HUGE_VALF, .highest = -HUGE_VALF};
  Square values = {};
  Gaps gaps;
  double first = std::nan("");  // it is taken from all, so that a flat patch has no energy at all
  for (std::size_t row = 0; row < kSide; ++row) {
    for (std::size_t column = 0; column < kSide; ++column) {
      const float pixel = plane(0, y + static_cast<Index>(row), x + static_cast<Index>(column));
      if (std::isnan(pixel)) {
        gaps.emplace_back(row, column);
        continue;
      }
      if (std::isnan(first)) first = pixel;
      values[row][column] = pixel - first;
      patch.lowest = std::min(patch.lowest, pixel);
      patch.highest = std::max(patch.highest, pixel);
      patch.has_zero = patch.has_zero || pixel == 0;
    }
  }
  if (std::ssize(gaps) > kMostGapsInPatch) return {.energy = {std::nan("")}};
  fill_gaps(values, gaps);
  const double freedom = std::accumulate(kCoefficientsInBand.begin(), kCoefficientsInBand.end(), 0.0);
  const double for_gaps = freedom / (freedom - static_cast<double>(gaps.size()));
  const Square coefficients = expanded(expanded(values));
  patch.level = static_cast<float>(first + coefficients[0][0] / kSide);
  for (std::size_t i = 0; i < kSide; ++i) {
    for (std::size_t j = i < 4 ? 4 - i : 0; j < kSide; ++j) {
      const std::size_t band = std::min<std::size_t>((i + j - 4) / 2, 3);
      patch.energy[band] += for_gaps * coefficients[i][j] * coefficients[i][j] / kCoefficientsInBand[band];
    }
  }
  return patch;
}

}  // namespace phidecon
