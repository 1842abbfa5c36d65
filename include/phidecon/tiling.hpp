// For callers that cut a large image up themselves: solve each tile with the open boundary, this overlap on every
// cut side, and one lambda, and keep the tile without its overlap.
#pragma once

#include <functional>
#include <phidecon/solver.hpp>

namespace phidecon {

// Along z, y and x.
PHIDECON_API Offset tile_overlap(const ImageView& psf);

// Gives the part of a frame inside a box. Its views must last until the next call.
using FrameReader = std::function<Frame(const Box&)>;

// The lambda that a Solver would use for the whole image, from a few dozen small parts of it.
PHIDECON_API double choose_lambda(const Shape& shape, const FrameReader& read, const ImageView& psf,
                                  const Options& options = {});

}  // namespace phidecon
