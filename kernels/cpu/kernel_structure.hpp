// What a kernel's zeros let the direct convolver save.
#pragma once

#include <functional>
#include <phidecon/image.hpp>

#include "kernels/geometry.hpp"

namespace phidecon {

struct TapColumn {
  Offset top;
  Index height;
};

// Cuts the nonzero taps into upright runs of at most kTallestColumn.
void for_each_column(const Image<double>& kernel, const std::function<void(const TapColumn&)>& visit);

}  // namespace phidecon
