// A PSF that changes with depth: a few PSFs at evenly spaced planes of a stack, blended between them.
#pragma once

#include "kernels/blur.hpp"
#include "kernels/geometry.hpp"
#include "src/imaging/psf/spec.hpp"

namespace phidecon {

// The specs from the first plane to the last. None unless it has a deepening.
std::vector<PsfSpec> specs_by_depth(const PsfSpec& spec, Index planes, const Shape& psf);

struct PsfsByDepth {
  std::vector<Image<double>> psfs;  // of one shape; none if the PSF does not change
  Index planes = 1;                 // of the stack

  // For a problem whose frame starts at this plane of the stack.
  Blur blur_for(const Geometry& geometry, Index first_plane) const;
};

}  // namespace phidecon
