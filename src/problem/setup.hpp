// From Options to what a back end and a method are given.
#pragma once

#include "kernels/backend.hpp"
#include "src/solver/parameters.hpp"

namespace phidecon {

// Read noise as shifted Poisson noise: adding its variance, in photons, to y and b makes variance equal mean again.
inline double read_noise_shift(const Options& options) {
  return options.read_noise * options.read_noise / options.gain;
}

// Whether Options::coarse_start applies. The prior `auto` counts as smooth.
bool starts_coarse(const Options& options, bool has_depth);

int threads_for(const Options& options);

// A tile or a crop has open edges, whatever the image's are.
inline Edges edges_of(const Options& options, std::optional<Boundary> boundary = std::nullopt) {
  const Index across = options.margin.value_or(Edges::kWholeMargin);
  return {boundary.value_or(options.boundary), {options.margin_z.value_or(Edges::kWholeMargin), across, across}};
}

// In the normalised units of `data`. Every choice in `options` is made.
// Each pixel gives some pixel of the frame at least `peak` of its light.
Model model_for(const Options& options, bool has_depth, double peak, const DataSummary& data);

// Throws InputError for a tau0 beyond its bound. An empty lambda counts as 0, at which the bound is widest.
StepParameters parameters_for(const Options& options, bool has_depth);

// With a lambda that was chosen from the data. The user could not know it, so the default beta, which follows lambda,
// gives way to their tau0 rather than have it refused so late.
Options with_chosen_lambda(Options options, bool has_depth, double lambda);

// With the method and its parameters as a solve would use them.
Options resolved_options(const Options& options, bool has_depth);

struct ExtraImages {
  bool background = false;
  bool truth = false;
  bool trace = false;
  bool weights = false;
};

// How many images of the domain's size the back end holds for a solve; under the prior `auto`, at most.
int images_needed(const Options& options, bool has_depth, const ExtraImages& extras);
// How many of them an iteration reads or writes, outside any transform, as tallied in kernels/steps/. Empty unless the
// method is PDHG or PF-GRPDA.
std::optional<int> images_moved(const Options& options, bool has_depth, const ExtraImages& extras);

}  // namespace phidecon
