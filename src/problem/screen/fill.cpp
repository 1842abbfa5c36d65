#include "src/problem/screen/fill.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace phidecon {
namespace {

// At one photon a pixel, so many zeros in a row come six times in a million.
constexpr Index kLongRun = 12;

// A row or a column, and a run from `first` to before `end` in it.
struct Run {
  Index origin;
  Index stride;
  Index length;
  Index first;
  Index end;

  Index pixel(Index position) const { return origin + position * stride; }
  bool is_long() const { return end - first >= kLongRun; }
  bool reaches_edge() const { return first == 0 || end == length; }
};

// Along rows and down columns. A run is followed from its first pixel, so that the rest are read in order.
template <class Visit>
void for_each_run(const Image<float>& plane, float value, Visit visit) {
  const Shape& shape = plane.shape();
  const auto follow = [&](Run run) {
    if (run.first > 0 && plane.data()[run.pixel(run.first - 1)] == value) return;
    run.end = run.first + 1;
    while (run.end < run.length && plane.data()[run.pixel(run.end)] == value) ++run.end;
    visit(run);
  };
  for (Index y = 0; y < shape.height; ++y) {
    const float* row = &plane(0, y, 0);
    if (std::count(row, row + shape.width, value) == 0) continue;  // on vectors, unlike a search
    for (Index x = 0; x < shape.width; ++x) {
      if (row[x] != value) continue;
      follow({y * shape.width, 1, shape.width, x, x});
      follow({x, shape.width, shape.height, y, y});
    }
  }
}

}  // namespace

Index remove_fill(Image<float>& plane, float fill) {
  std::vector<bool> is_fill(static_cast<std::size_t>(plane.shape().count()));
  for_each_run(plane, fill, [&](const Run& run) {
    if (!run.is_long() && !(run.reaches_edge() && run.length > 1)) return;
    for (Index i = run.first; i < run.end; ++i) is_fill[static_cast<std::size_t>(run.pixel(i))] = true;
    // Interpolation leaves the next pixel part padding.
    for (const auto& [next, step] : {std::pair<Index, Index>{run.first - 1, -1}, {run.end, 1}}) {
      if (next + step < 0 || next + step >= run.length) continue;
      const auto above_fill = [&](Index position) { return plane.data()[run.pixel(position)] - fill; };
      if (above_fill(next) > 0 && above_fill(next) < 0.8F * above_fill(next + step))
        is_fill[static_cast<std::size_t>(run.pixel(next))] = true;
    }
  });
  for (std::size_t i = 0; i < is_fill.size(); ++i) {
    if (is_fill[i]) plane.data()[i] = std::numeric_limits<float>::quiet_NaN();
  }
  return std::count(is_fill.begin(), is_fill.end(), true);
}

void RunEnds::count_in(const Image<float>& plane, float value) {
  constexpr Index kBeyond = 6;
  for_each_run(plane, value, [&](const Run& run) {
    if (!run.is_long() && !run.reaches_edge()) return;
    for (const auto& [next, step] : {std::pair<Index, Index>{run.first - 1, -1}, {run.end, 1}}) {
      if (const Index last = next + (kBeyond - 1) * step; last < 0 || last >= run.length) continue;
      std::array<float, kBeyond> beyond = {};
      for (Index i = 0; i < kBeyond; ++i)
        beyond[static_cast<std::size_t>(i)] = plane.data()[run.pixel(next + i * step)] - value;
      // Photon counts are never negative, and rise gently out of the dark.
      const bool starts_at_once =
          std::ranges::min(beyond) < 0 || beyond[0] + beyond[1] > 0.5F * (beyond[4] + beyond[5]);
      // A short run could be chance, unless the light beside it is too steady for a few photons.
      const auto [least, most] = std::minmax_element(beyond.begin() + 1, beyond.end());
      const bool is_telling = run.is_long() || (*least > 0 && *least > 0.6F * *most);
      ++all;
      if (starts_at_once && is_telling && std::ranges::count(beyond, 0.0F) == 0) ++abrupt;
    }
  });
}

}  // namespace phidecon
