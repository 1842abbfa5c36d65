// The parts of each term, as the pixels that they add up. A part is 0 where one of them is outside the domain.
#pragma once

#include <cmath>
#include <phidecon/image.hpp>
#include <vector>

namespace phidecon::reference {

using Stencil = std::vector<std::pair<Offset, double>>;

inline Offset along(std::size_t axis, Index steps = 1, Offset from = {}) {
  from[axis] += steps;
  return from;
}

// `scales` multiply each difference along an axis.
inline std::vector<Stencil> total_variation_stencils(const std::array<double, 3>& scales) {
  const auto forward = [&](std::size_t a) { return Stencil{{{}, -scales[a]}, {along(a), scales[a]}}; };
  return {forward(0), forward(1), forward(2)};
}

inline std::vector<Stencil> hessian_stencils(const std::array<double, 3>& scales) {
  const auto pure = [&](std::size_t a) {
    const double c = scales[a] * scales[a];
    return Stencil{{along(a, -1), c}, {{}, -2 * c}, {along(a), c}};
  };
  const auto mixed = [&](std::size_t a, std::size_t b) {
    const double c = std::sqrt(2 * scales[a] * scales[a] * scales[b] * scales[b]);
    return Stencil{{{}, c}, {along(a), -c}, {along(b), -c}, {along(a, 1, along(b)), c}};
  };
  return {pure(0), mixed(0, 1), mixed(0, 2), pure(1), pure(2), mixed(1, 2)};
}

}  // namespace phidecon::reference
