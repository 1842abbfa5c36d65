// One problem on the CPU and on a GPU. A GPU's times are given only if its images agree with the CPU's.
#pragma once

#include "src/cli/timing.hpp"
#include "src/model/summary_json.hpp"

namespace phidecon {

struct Comparison {
  Json cpu;  // each is null if it was not measured
  Json gpu;
  std::optional<double> difference;  // of the GPU's iterations from the CPU's, in relative L2 norm
  Shape padded;                      // the size of cuFFT's transforms, whether or not it is used
};

// `settings` name the GPU, if there is one. Throws NumericalError if it disagrees. A virtual one is only checked.
// `restores` adds a whole `restore`, which chooses its own path.
Comparison compare_devices(const BenchmarkProblem& problem, const Options& options, const BackendSettings& settings,
                           bool restores);

}  // namespace phidecon
