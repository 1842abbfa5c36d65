// What a kernel's zeros and symmetry let a convolver save.
#pragma once

#include <optional>
#include <phidecon/image.hpp>
#include <vector>

namespace phidecon {

// One kernel along each of z, y and x whose product is `kernel` to the relative `tolerance`, if there are any.
std::optional<std::vector<Image<double>>> separate(const Image<double>& kernel, double tolerance);

struct TapColumn {
  Offset top;
  Index height;
};

// The nonzero taps as upright runs of at most kTallestColumn, the shortest first.
std::vector<TapColumn> cut_into_columns(const Image<double>& kernel);

}  // namespace phidecon
