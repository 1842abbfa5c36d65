#pragma once

#include <phidecon/summary.hpp>

namespace phidecon {

// A method, one iteration at a time. Figures are in the back end's units.
class Iteration {
 public:
  virtual ~Iteration() = default;

  // Fills in tau, beta, lipschitz and branch, where the method has them.
  virtual void step(Progress& progress) = 0;

  // For traces, after every step: the measures of the split problem. `smooth_part` is F less lambda TV.
  virtual void measure(Progress& /*progress*/, double /*smooth_part*/) {}
};

}  // namespace phidecon
