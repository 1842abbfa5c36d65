// An image cut into cores, each solved within a larger region whose rim is thrown away.
#pragma once

#include "kernels/geometry.hpp"

namespace phidecon {

// How far a cut is felt along each axis, for a normalised PSF.
Offset overlap_for(const Image<double>& psf);
// If the haze from other tiles is known.
Offset overlap_beside_outer_light(const Image<double>& psf);
// Enough for each.
Offset overlap_for(const std::vector<const Image<double>*>& psfs);

class TileGrid {
 public:
  // `problem` is the part that is solved whole if `core` covers it: the image, or one of its planes.
  TileGrid(const Shape& image, const Shape& problem, const Shape& core, const Offset& overlap, Boundary boundary,
           bool blends = false);

  Index count() const { return cores_.count(); }
  Index tiles_in_problem() const { return tiles_in_problem_; }
  bool is_tiled() const { return tiles_in_problem_ > 1; }
  const Shape& core_shape() const { return core_; }
  const Offset& overlap() const { return overlap_; }
  // Every region has one shape, so that one solver serves them all.
  const Shape& region_shape() const { return region_; }
  // Tiles are open: light comes into them from their neighbours.
  Boundary boundary() const { return is_tiled() ? Boundary::kOpen : boundary_; }

  Box core(Index tile) const { return cores_[tile]; }
  // Under the periodic boundary it may pass the image's faces, and wraps around.
  Box region(Index tile) const;

  // If tiles blend, each keeps part of its overlap too, over which it fades into its neighbour. The kept parts lie side
  // by side in a store that is that much larger than the image.
  Box kept(Index tile) const;
  Offset place_in_store(Index tile) const;
  Shape store_shape() const;
  bool blends() const { return blend_ != Offset{}; }
  // How much of the result is this tile's, along one axis, at a position that it keeps.
  double share(Index tile, std::size_t axis, Index position) const;

 private:
  Shape image_;
  Shape core_;
  Offset overlap_;
  Boundary boundary_;
  Blocks cores_;
  Index tiles_in_problem_;
  Shape region_;
  Offset blend_ = {};  // on each side of a cut
};

}  // namespace phidecon
