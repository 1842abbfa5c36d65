#include "src/numeric/descent.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "src/numeric/matrix.hpp"

namespace phidecon {
namespace {

Eigen::VectorXd vector_of(const std::vector<double>& values) {
  return Eigen::Map<const Eigen::VectorXd>(values.data(), std::ssize(values));
}

}  // namespace

// Broyden, Fletcher, Goldfarb and Shanno's, within a radius that halves at each failure. A failed step still tells
// the curvature.
ValueAndGradient descend(const std::function<ValueAndGradient(const std::vector<double>&)>& evaluate,
                         const std::vector<double>& start, int most_steps, double least_step) {
  ValueAndGradient best = evaluate(start);
  const Index size = std::ssize(start);
  Matrix inverse_curvature = Matrix::Identity(size, size);
  bool is_scaled = false;
  double radius = 1;
  for (int step = 1, short_steps = 0; size > 0 && step < most_steps && short_steps < 2; ++step) {
    const Eigen::VectorXd gradient = vector_of(best.gradient);
    const Eigen::VectorXd way = inverse_curvature * gradient;
    const double length = way.norm();
    if (!(length > 0)) break;
    const Eigen::VectorXd move = -std::min(radius / length, 1.0) * way;
    const Eigen::VectorXd point = vector_of(best.point) + move;
    ValueAndGradient next = evaluate({point.begin(), point.end()});

    const Eigen::VectorXd change = vector_of(next.gradient) - gradient;
    if (const double bend = move.dot(change); bend > 0) {
      if (!std::exchange(is_scaled, true)) inverse_curvature *= move.squaredNorm() / bend;
      const Matrix projection = Matrix::Identity(size, size) - move * change.transpose() / bend;
      inverse_curvature = projection * inverse_curvature * projection.transpose() + move * move.transpose() / bend;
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
