// Work on many sources, shared among threads in a way that does not depend on how many there are.
#pragma once

#include <vector>

#include "src/estimate/stars/canvas.hpp"

namespace phidecon {

// The sources' numbers, in waves whose members can be fitted at the same time. Each comes in a later wave than every
// source before it that is within `apart` pixels, or whose light reaches it.
std::vector<std::vector<std::size_t>> waves_of(const std::vector<Source>& sources, const Canvas& canvas, double apart);

}  // namespace phidecon
