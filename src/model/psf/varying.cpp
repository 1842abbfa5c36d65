#include "src/model/psf/varying.hpp"

#include <cmath>

#include "src/model/validation.hpp"

namespace phidecon {

// These two numbers are part of what a spec means.
std::vector<PsfSpec> specs_by_depth(const PsfSpec& spec, Index planes, const Shape& psf) {
  constexpr double kRadiansBetweenPsfs = 0.6;
  constexpr double kMostPsfs = 6;
  const double range = spec.value_or("deepening") * spec.value_or("dz") * static_cast<double>(planes - 1);
  if (range == 0 || psf.depth == 1) return {};
  const double radians = std::abs(range) * aberration_for_depth(spec.optics()).radians;
  const double count = std::clamp(std::ceil(radians / kRadiansBetweenPsfs) + 1, 2.0, kMostPsfs);
  std::vector<PsfSpec> specs(static_cast<std::size_t>(count), spec);
  for (std::size_t i = 0; i < specs.size(); ++i) {
    NamedValues& values = specs[i].named;
    values["depth"] += range * (static_cast<double>(i) / (count - 1) - 0.5);
    values["planes"] = static_cast<double>(psf.depth);
    values["size"] = static_cast<double>(psf.width);
  }
  return specs;
}

// A problem's PSFs must all reach as far, so none is left with zeros.
VaryingPsf VaryingPsf::over_field(const Image<double>& stack, const Shape& image) {
  VaryingPsf varying = {.grid = kFieldGrid, .image = image};
  for (Index z = 0; z < stack.shape().depth; ++z) {
    varying.psfs.push_back(
        normalised_psf(stack.view().crop({{z, 0, 0}, {1, stack.shape().height, stack.shape().width}})));
    for (double& tap : varying.psfs.back()) tap = std::max(tap, 1e-20);
  }
  return varying;
}

Blur VaryingPsf::blur_for(const Geometry& geometry, const Offset& origin) const {
  Shape shape;
  for (std::size_t axis = 0; axis < kAxes; ++axis) shape[axis] = grid[axis] > 1 ? geometry.domain().shape[axis] : 1;
  Blur blur;
  for (Index i = 0; i < grid.count(); ++i) {
    std::array<std::vector<double>, kAxes> along;
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      const double spacing = static_cast<double>(std::max<Index>(image[axis] - 1, 1)) /
                             static_cast<double>(std::max<Index>(grid[axis] - 1, 1));
      const auto node = static_cast<double>(position_of(i, grid)[axis]);
      for (Index at = 0; at < shape[axis]; ++at) {
        const Index in_image = std::clamp<Index>(at - geometry.frame().origin[axis] + origin[axis], 0, image[axis] - 1);
        along[axis].push_back(
            grid[axis] > 1 ? std::max(1 - std::abs(static_cast<double>(in_image) / spacing - node), 0.0) : 1);
      }
    }
    if (std::ranges::any_of(along, [](const auto& weights) { return std::ranges::max(weights) == 0; })) continue;
    Image<double> weights(shape);
    for_each_pixel(shape,
                   [&](Index z, Index y, Index x) { weights(z, y, x) = along[0][z] * along[1][y] * along[2][x]; });
    blur.push_back({psfs[i], std::move(weights)});
  }
  return blur;
}

}  // namespace phidecon
