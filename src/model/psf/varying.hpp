// A PSF that changes with depth or over the field: a few PSFs on an even grid, blended between them.
#pragma once

#include "kernels/blur.hpp"
#include "kernels/geometry.hpp"
#include "src/model/psf/spec.hpp"

namespace phidecon {

// The specs from the first plane to the last. None unless it has a deepening.
std::vector<PsfSpec> specs_by_depth(const PsfSpec& spec, Index planes, const Shape& psf);

inline constexpr Shape kFieldGrid = {1, 3, 3};

struct VaryingPsf {
  std::vector<Image<double>> psfs;  // of one shape, x fastest; none if the PSF does not change
  Shape grid;                       // its outermost are at the image's outermost pixels
  Shape image;

  // From the planes of `stack`, which are in the order of kFieldGrid.
  static VaryingPsf over_field(const Image<double>& stack, const Shape& image);

  // For a problem whose frame starts there in the image.
  Blur blur_for(const Geometry& geometry, const Offset& origin) const;
};

}  // namespace phidecon
