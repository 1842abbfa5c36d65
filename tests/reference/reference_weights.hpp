// The weights of the smooth and points priors, as docs/priors.md defines them.
#pragma once

#include <utility>

#include "tests/reference/state.hpp"
#include "tests/reference/stencils.hpp"

namespace phidecon::reference {

inline Array pilot(const State& s) {
  Array current = s.first_guess();
  Array previous = current;
  for (int i = 0; i < (s.has_points() ? 0 : 14); ++i) {
    const Array ahead = positive(current + i / (i + 3.0) * (current - previous), 1e-3 * s.model.level);
    previous = std::exchange(current, s.after_richardson_lucy(ahead, 1e-3));
  }
  return current;
}

inline Array light_weights(const State& s, Array light) {
  Operators plain = s.op;
  plain.z_weight = std::min(s.model.z_weight, 1.0);
  for (int i = 0; i < (s.has_points() ? 4 : 1); ++i) {
    const Vectors kx = plain.differences(light);
    light += (kx[3] + kx[6] + kx[7]) / 8.0;  // the Laplacian
  }
  if (!s.model.weighs_scene_alone) light += s.local_mean(s.b, Array(s.background_level, light.size()));
  light += 0.2 * s.model.level;
  const double power = s.model.light_power;
  return std::pow(s.model.level / light, power) + (s.has_points() ? 0 : 0.05 * power * power);
}

// Sets gamma, and raises w beside the points.
inline void weigh_points(State& s, double sharpness) {
  const double level = s.model.level;
  const Array counts = s.local_mean(s.op.blur(s.x + s.v) + s.b, s.x + s.background_level) + 0.2 * level;
  const Array normal = s.model.point_weight * std::sqrt(level * sharpness * (s.sensitivity() + 1e-3) / counts);
  const Array plain = normal + normal * normal / 5.0;
  s.gamma = plain * (0.35 + 0.65 / (1.0 + std::pow(s.v * sharpness / (counts * plain), 2.0)));
  const Array rise = std::sqrt(positive(2.0 * counts * s.w * s.w / level - 1.0, 1));
  s.w *= 30.0 - positive(30.0 - rise);
}

}  // namespace phidecon::reference
