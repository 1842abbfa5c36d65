// Chooses lambda by cross-validation: hide some pixels, and take the lambda whose result predicts them best.
// It needs no gain or noise level, and repeats exactly.
#pragma once

#include <functional>

#include "kernels/backend.hpp"

namespace phidecon {

// Images of one shape that are to share a lambda, read a crop at a time. A crop lasts until the next is asked for.
struct ImageSet {
  Shape shape;
  Index count = 1;
  std::function<Frame(Index image, const Box& box)> crop;
};

struct LambdaSearch {
  Options options;
  BackendSettings settings;
  Callback callback;
  Index memory = std::numeric_limits<Index>::max();  // for the trial solves
};

struct ChosenLambda {
  double value = 0;
  bool is_placeholder = false;  // the images are blank, so that every lambda gives the same result
};

// The options' lambda if they have one, or else the search's. Empty if the callback stopped it. `psf` is normalised.
std::optional<ChosenLambda> lambda_for(const ImageSet& images, const Image<double>& psf, const LambdaSearch& search);

}  // namespace phidecon
