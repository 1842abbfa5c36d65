// Generated scenes with values from 0 to 1, for demonstrations, benchmarks and tests.
#pragma once

#include <cstdint>
#include <phidecon/image.hpp>
#include <string_view>

namespace phidecon {

// Evenly lit, like a photograph: shaded shapes, texture and bar targets.
Image<double> shapes_scene(const Shape& shape, std::uint64_t seed = 1);
// Points on black, with a long tail of bright ones.
Image<double> stars_scene(const Shape& shape, std::uint64_t seed = 1);
// Ellipsoids with bright spots, on black.
Image<double> cells_scene(const Shape& shape, std::uint64_t seed = 1);

// From "scene:NAME[,[DEPTHx]HEIGHTxWIDTH]".
bool names_scene(std::string_view text);
Image<double> make_scene(std::string_view spec, std::uint64_t seed);

}  // namespace phidecon
