// Descents over a few parameters, each scaled so that a step of 1 is a fair one.
#pragma once

#include <functional>
#include <vector>

namespace phidecon {

struct ValueAndGradient {
  std::vector<double> point;
  double value = 0;
  std::vector<double> gradient;
};

// Quasi-Newton. Stops after `most_steps` evaluations, or once two steps in a row are shorter than `least_step`.
ValueAndGradient descend(const std::function<ValueAndGradient(const std::vector<double>&)>& evaluate,
                         const std::vector<double>& start, int most_steps, double least_step);

struct Valley {
  double place = 0;
  double value = 0;
  double curvature = 0;  // the second difference there, or 0 at an end of the range
};

// For a costly function of one parameter. It walks downhill in whole steps from `start`, which is above `least`, and
// ends at the vertex of the parabola through the best three values.
Valley walk_downhill(const std::function<double(int)>& evaluate, int start, int least, int most);

}  // namespace phidecon
