#include "src/imaging/psf/depth.hpp"

#include <cmath>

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

Blur PsfsByDepth::blur_for(const Geometry& geometry, Index first_plane) const {
  const double spacing = static_cast<double>(planes - 1) / static_cast<double>(psfs.size() - 1);
  Blur blur;
  for (std::size_t i = 0; i < psfs.size(); ++i) {
    Image<double> weights({geometry.domain().shape.depth, 1, 1});
    for (Index z = 0; z < weights.shape().depth; ++z) {
      const Index in_stack = z - geometry.frame().origin[0] + first_plane;
      const auto plane = static_cast<double>(std::clamp<Index>(in_stack, 0, planes - 1));
      weights(z, 0, 0) = std::max(1 - std::abs(plane / spacing - static_cast<double>(i)), 0.0);
    }
    if (std::ranges::max(weights) > 0) blur.push_back({psfs[i], std::move(weights)});
  }
  return blur;
}

}  // namespace phidecon
