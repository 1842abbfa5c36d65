// Whether a kernel is a product of one factor for each axis, as Gaussians and boxes are.
#pragma once

#include <array>
#include <optional>

#include "kernels/geometry.hpp"

namespace phidecon {

using Factors = std::array<Image<double>, kAxes>;

// Along z, y and x. Empty unless their product is `kernel` to the rounding of that precision.
std::optional<Factors> separate(const Image<double>& kernel, Precision precision);

// The only factors that it can have: its sums along the other axes, scaled to keep its light.
Factors marginals(const Image<double>& kernel);

}  // namespace phidecon
