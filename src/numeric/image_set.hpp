// What the choices are made from.
#pragma once

#include <functional>

#include "kernels/backend.hpp"
#include "kernels/cpu/parallel.hpp"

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
  // Calls work(item, its own settings) for several items at once, each with a share of the threads. Only this thread
  // asks whether to stop.
  template <class Work>
  void side_by_side(Index count, int most_at_once, Work work) const {
    const auto at_once = static_cast<int>(std::clamp<Index>(count, 1, std::max(most_at_once, 1)));
    parallel_for(count, at_once, [&](Index item, std::size_t thread) {
      work(item,
           TrialSettings{{.threads = (backend.threads + at_once / 2) / at_once}, thread == 0 ? callback : nullptr});
    });
  }
  // For a solve, which these settings outlive: stop_if_asked at each iteration.
  Callback stopper() const {
    return [this](const Progress&) {
      stop_if_asked();
      return true;
    };
  }
};

}  // namespace phidecon
