// A Solver's way to the options that act on a frame before or after its solve.
#pragma once

#include <phidecon/solver.hpp>

#include "src/plan/request.hpp"
#include "src/problem/screen/screen.hpp"

namespace phidecon {

inline bool needs_run(const Options& options) {
  return (options.saturation && options.saturation_is_bound) || options.add_background || options.stars > 0 ||
         options.output_fwhm > 0 || options.psf_grid || !options.plan.empty() || !options.save_plan.empty();
}

// `transfer` copies between the host and the caller's device memory.
Summary solve_as_run(const Frame& frame, Request request, const MutableImageView& output, const SolveControl& control,
                     const HostFrame::Download& transfer);

}  // namespace phidecon
