// A Solver's way to the options that act on a frame before or after its solve.
#pragma once

#include <phidecon/solver.hpp>

namespace phidecon {

inline bool needs_run(const Options& options) {
  return (options.saturation && options.saturation_is_bound) || options.add_background || options.stars > 0 ||
         options.output_fwhm > 0 || options.psf_grid;
}

Summary solve_as_run(const Frame& frame, const ImageView& psf, const Options& options, const MutableImageView& output,
                     const SolveControl& control);

}  // namespace phidecon
