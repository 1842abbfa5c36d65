// Chooses from the data what the options leave open. It needs no gain or noise level, and repeats exactly.
#pragma once

#include "src/model/open_options.hpp"
#include "src/numeric/image_set.hpp"

namespace phidecon {

struct Choice {
  Options options;              // with the prior, lambda, and the light level and point weight if the prior has them
  bool is_placeholder = false;  // the images are blank, so that every choice gives the same result
};

// Empty if the callback stopped it. `psf` is normalised, and `options` are valid.
std::optional<Choice> choose(const ImageSet& images, const Image<double>& psf, const Options& options,
                             const TrialSettings& settings);

// For a solve whose choice was stopped: any values that make the options whole.
Options without_choosing(Options options);

}  // namespace phidecon
