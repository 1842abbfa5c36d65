#include "src/run/tile_grid.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <vector>

namespace phidecon {
namespace {

// Along each axis, the PSF's light at each distance from its centre.
std::array<std::vector<double>, kAxes> light_by_distance(const Image<double>& psf) {
  const Shape& shape = psf.shape();
  std::array<std::vector<double>, kAxes> light;
  for (std::size_t axis = 0; axis < kAxes; ++axis) light[axis].resize(shape[axis] / 2 + 1);
  const auto add = [&](std::size_t axis, Index at, double amount) {
    light[axis][std::abs(at - shape[axis] / 2)] += amount;
  };
  for (Index z = 0; z < shape.depth; ++z) {
    const Eigen::Map<const Eigen::MatrixXd> plane(&psf(z, 0, 0), shape.width, shape.height);
    const Eigen::VectorXd columns = plane * Eigen::VectorXd::Ones(shape.height);
    add(0, z, columns.sum());
    for (Index y = 0; y < shape.height; ++y) add(1, y, plane.col(y).sum());
    for (Index x = 0; x < shape.width; ++x) add(2, x, columns[x]);
  }
  return light;
}

// The least distance within which it has this share of its light.
Index reach(const std::vector<double>& light, double share) {
  Index distance = 0;
  for (; distance + 1 < std::ssize(light); ++distance) {
    share -= light[static_cast<std::size_t>(distance)];
    if (share <= 0) break;
  }
  return distance;
}

}  // namespace

// Deblurring reaches several times as far as the PSF's core, its wings couple pixels once, and TV's flat patches
// reach a way of their own. docs/benchmarks.md has the measurements.
Offset overlap_for(const Image<double>& psf) {
  const Offset patches = psf.shape().depth > 1 ? Offset{8, 12, 12} : Offset{0, 24, 24};
  const auto light = light_by_distance(psf);
  Offset overlap = {};
  for (std::size_t axis = psf.shape().depth > 1 ? 0 : 1; axis < kAxes; ++axis) {
    overlap[axis] = 3 * reach(light[axis], 0.9) + reach(light[axis], 0.995) + patches[axis];
  }
  return overlap;
}

Offset overlap_beside_outer_light(const Image<double>& psf) {
  Offset overlap = overlap_for(psf);
  std::ranges::transform(overlap, Offset{16, 24, 24}, overlap.begin(),
                         [](Index own, Index most) { return std::min(own, most); });
  return overlap;
}

Offset overlap_for(const std::vector<const Image<double>*>& psfs) {
  Offset most = {};
  for (const Image<double>* psf : psfs)
    std::ranges::transform(most, overlap_for(*psf), most.begin(), [](Index a, Index b) { return std::max(a, b); });
  return most;
}

TileGrid::TileGrid(const Shape& image, const Shape& problem, const Shape& core, const Offset& overlap,
                   Boundary boundary, bool blends)
    : image_(image),
      core_(core),
      overlap_(overlap),
      boundary_(boundary),
      cores_({.shape = image}, core),
      tiles_in_problem_(Blocks({.shape = problem}, core).count()) {
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    if (this->boundary() == boundary && core[axis] >= problem[axis]) overlap_[axis] = 0;
    region_[axis] = core[axis] + 2 * overlap_[axis];
    if (boundary == Boundary::kOpen) {
      // Of two tiles, each has only one cut.
      if (cores_.counts()[axis] == 2) region_[axis] -= overlap_[axis];
      region_[axis] = std::min(region_[axis], image[axis]);
      if (blends && core[axis] < problem[axis]) blend_[axis] = std::min(2 * overlap_[axis] / 3, core[axis] / 2);
    }
  }
}

Box TileGrid::kept(Index tile) const {
  Box box = core(tile);
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    const Index end = std::min(box.origin[axis] + box.shape[axis] + blend_[axis], image_[axis]);
    box.origin[axis] = std::max<Index>(box.origin[axis] - blend_[axis], 0);
    box.shape[axis] = end - box.origin[axis];
  }
  return box;
}

Offset TileGrid::place_in_store(Index tile) const {
  Offset place = kept(tile).origin;
  const Offset cuts_before = position_of(tile, cores_.counts());
  for (std::size_t axis = 0; axis < kAxes; ++axis) place[axis] += 2 * blend_[axis] * cuts_before[axis];
  return place;
}

Shape TileGrid::store_shape() const {
  Shape shape = image_;
  for (std::size_t axis = 0; axis < kAxes; ++axis) shape[axis] += 2 * blend_[axis] * (cores_.counts()[axis] - 1);
  return shape;
}

double TileGrid::share(Index tile, std::size_t axis, Index position) const {
  if (blend_[axis] == 0) return 1;
  const auto past = [&](Index cut) {
    return std::clamp(0.5 + (static_cast<double>(position - cut) + 0.5) / static_cast<double>(2 * blend_[axis]), 0.0,
                      1.0);
  };
  const Index begin = core(tile).origin[axis];
  const Index end = begin + core_[axis];
  return (begin > 0 ? past(begin) : 1) - (end < image_[axis] ? past(end) : 0);
}

Box TileGrid::region(Index tile) const {
  Box box = {core(tile).origin, region_};
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    box.origin[axis] -= overlap_[axis];
    if (boundary_ == Boundary::kOpen)
      box.origin[axis] = std::clamp<Index>(box.origin[axis], 0, image_[axis] - region_[axis]);
  }
  return box;
}

}  // namespace phidecon
