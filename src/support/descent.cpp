#include "src/support/descent.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "src/support/matrix.hpp"

namespace phidecon {
namespace {

Matrix column_of(const std::vector<double>& values) {
  Matrix column(std::ssize(values), 1);
  std::ranges::copy(values, &column(0, 0));
  return column;
}

}  // namespace

// Broyden, Fletcher, Goldfarb and Shanno's, within a radius that halves at each failure. A failed step still tells
// the curvature.
Sloped descend(const std::function<Sloped(const std::vector<double>&)>& evaluate, const std::vector<double>& start,
               int most_steps, double least_step) {
  Sloped best = evaluate(start);
  const Index size = std::ssize(start);
  Matrix inverse_curvature = Matrix::identity(size);
  bool is_scaled = false;
  double radius = 1;
  for (int step = 1, short_steps = 0; size > 0 && step < most_steps && short_steps < 2; ++step) {
    const Matrix slope = column_of(best.slope);
    const Matrix way = inverse_curvature * slope;
    const double length = std::sqrt(way.dot(way));
    if (!(length > 0)) break;
    const Matrix move = Matrix(size, 1).add(-std::min(radius / length, 1.0), way);
    const Matrix point = column_of(best.point).add(1, move);
    Sloped next = evaluate({&point(0, 0), &point(0, 0) + size});

    const Matrix change = column_of(next.slope).add(-1, slope);
    if (const double bend = move.dot(change); bend > 0) {
      if (!std::exchange(is_scaled, true))
        inverse_curvature = Matrix(size, size).add(move.dot(move) / bend, inverse_curvature);
      const Matrix projection = Matrix::identity(size).add(-1 / bend, move * change.transposed());
      inverse_curvature =
          (projection * inverse_curvature * projection.transposed()).add(1 / bend, move * move.transposed());
    }
    const double taken = std::min(radius, length);
    short_steps = taken < least_step ? short_steps + 1 : 0;
    radius = next.value < best.value ? std::min(2 * radius, 2.0) : taken / 2;
    if (next.value < best.value) best = std::move(next);
  }
  return best;
}

Valley walk_downhill(const std::function<double(int)>& evaluate, int start, int least, int most) {
  std::map<int, double> values;
  const auto at = [&](int place) { return values.contains(place) ? values[place] : values[place] = evaluate(place); };
  int best = start;
  const double first = at(best);
  const int step = at(best - 1) < first ? -1 : 1;
  while (best + step >= least && best + step <= most && at(best + step) < at(best)) best += step;
  const Valley lowest = {static_cast<double>(best), at(best)};
  if (best == least || best == most) return lowest;
  const double below = at(best - 1) - lowest.value;
  const double above = at(best + 1) - lowest.value;
  if (below + above <= 0) return lowest;
  const double shift = (below - above) / (2 * (below + above));
  return {best + shift, lowest.value - (below + above) / 2 * shift * shift, below + above};
}

}  // namespace phidecon
