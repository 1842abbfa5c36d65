// A start for a stack from solves on coarser grids. What converges slowly under haze is wide and smooth, and an
// iteration there costs a quarter as much for each halving. What `--coarse-start` means rests on it.
#pragma once

#include "src/problem/problem.hpp"

namespace phidecon {

// A problem's PSFs, as it was given them.
struct StackBlur {
  const Image<double>& psf;
  const VaryingPsf* varying = nullptr;
  Offset origin = {};
};

// Gives `problem`, which is loaded, its next start. If the callback says stop, that is a rough one.
void start_from_coarser(Problem& problem, const StackBlur& blur, const Options& options,
                        const BackendSettings& settings, const Callback& callback);

}  // namespace phidecon
