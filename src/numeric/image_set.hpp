// What the choices are made from.
#pragma once

#include <functional>

#include "kernels/backend.hpp"

namespace phidecon {

// Images of one shape that are to share their choices, read a crop at a time. A crop lasts until the next is asked for.
struct ImageSet {
  Shape shape;
  Index count = 1;
  std::function<Frame(Index image, const Box& box)> crop;
  // The variance that compression or a blind PSF adds at the PSF's scale, at a level of the light. Hidden pixels cannot
  // show it, since their neighbours share it. Null if there is none.
  std::function<double(double level)> hidden_variance;
};

// Thrown when the callback stops a trial.
struct Interrupted {};

// Where, and within what, trial solves run.
struct TrialSettings {
  BackendSettings backend;
  Callback callback;
  Index memory = std::numeric_limits<Index>::max();

  // For work that has no progress to tell. Throws Interrupted if the callback says stop.
  void stop_if_asked() const {
    if (callback && !callback({})) throw Interrupted{};
  }
  // The same at each iteration of a solve, which these settings outlive.
  Callback stopper() const {
    return [this](const Progress&) {
      stop_if_asked();
      return true;
    };
  }
};

}  // namespace phidecon
