#include "src/imaging/psf/margins.hpp"

#include <algorithm>
#include <numeric>

#include "src/imaging/problem/restorer.hpp"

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

void narrow_margins(const Image<double>& psf, const Shape& image, const OptionNames& open, Options& options,
                    Findings& findings) {
  const Offset core = core_reach(psf);
  Options narrow = options;
  if (open.contains("margin")) narrow.margin = static_cast<int>(std::max<Index>(3 * std::max(core[1], core[2]) / 2, 8));
  if (open.contains("margin_z") && psf.shape().depth > 1)
    narrow.margin_z = static_cast<int>(std::max<Index>(core[0], 4));
  const auto work = [&](const Options& each) {
    const Geometry geometry(problem_shape(image, psf.shape()), psf, edges_of(each));
    return geometry.period().count() + geometry.domain().shape.count();
  };
  if (2 * work(narrow) > work(options)) return;
  findings.push_back({"narrow_margin"});
  options = narrow;
}

}  // namespace phidecon
