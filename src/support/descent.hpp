// A quasi-Newton descent over a few parameters, each scaled so that a step of 1 is a fair one.
#pragma once

#include <functional>
#include <vector>

namespace phidecon {

struct Sloped {
  std::vector<double> point;
  double value = 0;
  std::vector<double> slope;
};

// Stops after `most_steps` evaluations, or once two steps in a row are shorter than `least_step`.
Sloped descend(const std::function<Sloped(const std::vector<double>&)>& evaluate, const std::vector<double>& start,
               int most_steps, double least_step);

}  // namespace phidecon
