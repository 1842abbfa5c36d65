#include "src/estimate/edges/margins.hpp"

#include <algorithm>
#include <numeric>

#include "src/problem/restorer.hpp"

namespace phidecon {
namespace {

constexpr double kCoreLevel = 0.02;  // of the peak

// From the centre, along each axis.
Offset core_reach(const Image<double>& psf) {
  const double least = kCoreLevel * std::ranges::max(psf);
  Offset reach = {};
  for_each_pixel(psf.shape(), [&](Index z, Index y, Index x) {
    for (std::size_t axis = 0; axis < kAxes && psf(z, y, x) >= least; ++axis)
      reach[axis] = std::max(reach[axis], std::abs(Offset{z, y, x}[axis] - psf.shape()[axis] / 2));
  });
  return reach;
}

}  // namespace

double core_share(const Image<double>& psf) {
  const double least = kCoreLevel * std::ranges::max(psf);
  double core = 0;
  for (const double tap : psf) core += tap >= least ? tap : 0;
  return core;
}

double haze_share(const Image<double>& psf, const Shape& image) {
  const Shape& size = psf.shape();
  double far = 0;
  for_each_pixel(size, [&](Index z, Index y, Index x) {
    const Index reach = std::max(std::abs(y - size.height / 2), std::abs(x - size.width / 2));
    if (4 * reach > std::max(image.height, image.width)) far += psf(z, y, x);
  });
  return far;
}

Options with_narrow_margins(const Image<double>& psf, const OptionNames& open, Options options) {
  const Offset core = core_reach(psf);
  if (open.contains("margin"))
    options.margin = static_cast<int>(std::max<Index>(3 * std::max(core[1], core[2]) / 2, 8));
  if (open.contains("margin_z") && psf.shape().depth > 1)
    options.margin_z = static_cast<int>(std::max<Index>(core[0], 4));
  return options;
}

bool halves_work(const Image<double>& psf, const Shape& image, const Options& narrow, const Options& wide) {
  const auto work = [&](const Options& each) {
    const Extents extents(problem_shape(image, psf.shape()), psf.shape(), edges_of(each));
    return extents.period.count() + extents.domain.shape.count();
  };
  return 2 * work(narrow) <= work(wide);
}

int outer_light_for(const Shape& image, const Shape& psf, double z_weight) {
  constexpr double kMostCells = 3e6;
  const Shape scene = {image.depth + psf.depth, image.height + psf.height, image.width + psf.width};
  int side = 4;
  while (static_cast<double>(scene.count()) > kMostCells * side * side * std::clamp<double>(side * z_weight, 1, side))
    side += 2;
  return side;
}

}  // namespace phidecon
