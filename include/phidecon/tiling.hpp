// For callers that cut a large image up themselves: solve each tile with the open boundary, this overlap on every
// cut side, and one choice of options, and keep the tile without its overlap.
#pragma once

#include <functional>
#include <phidecon/solver.hpp>

namespace phidecon {

// Along z, y and x.
PHIDECON_API Offset tile_overlap(const ImageView& psf);

// Gives the part of a frame inside a box. Its views must last until the next call.
using FrameReader = std::function<Frame(const Box&)>;

// The options, with all that a Solver would choose for the whole image filled in: the prior, lambda, the light level
// and the point weight. It reads at most a few hundred small parts of the image.
PHIDECON_API Options choose_options(const Shape& shape, const FrameReader& read, const ImageView& psf,
                                    const Options& options = {});

// Their lambda alone, which is all that TV needs.
PHIDECON_API double choose_lambda(const Shape& shape, const FrameReader& read, const ImageView& psf,
                                  const Options& options = {});

}  // namespace phidecon
