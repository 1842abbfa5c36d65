// The loop around every method: checks, the stop, traces and the callback.
#pragma once

#include "kernels/backend.hpp"
#include "src/solver/iteration.hpp"

namespace phidecon {

struct RunSettings {
  Options options;  // resolved
  Model model;
  DataSummary data;
  SolveControl control;
  Index unknowns = 0;
  Index pixels_with_truth = 0;
};

struct RunResult {
  Status status = Status::kCompleted;
  Progress last;          // in the input's units, with the objective and the gap estimate
  double divergence = 0;  // the objective's KL term
};

double psnr_of(double squared_error, double pixels, double peak);

// Throws NumericalError if the objective stops being finite.
RunResult run(Measures& backend, Iteration& method, const RunSettings& settings);

}  // namespace phidecon
