// What a kernel's zeros and symmetry let a convolver save.
#pragma once

#include <functional>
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

// Cuts the nonzero taps into upright runs of at most kTallestColumn.
void for_each_column(const Image<double>& kernel, const std::function<void(const TapColumn&)>& visit);

}  // namespace phidecon
