#pragma once

#include <phidecon/solver.hpp>

namespace phidecon {

// Sets up a solver for this frame alone, so `auto` leaves a small one to the CPU. The summary's times include that.
Summary solve_once(const Frame& frame, const ImageView& psf, const Options& options, std::optional<CUstream_st*> stream,
                   const std::function<Summary(Solver&)>& solve);

}  // namespace phidecon
