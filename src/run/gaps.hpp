// Wide regions in which the image has no data: NaN, padding, flagged pixels, or no weight. There the minimiser is only
// the prior's guess, which would pass for sky. Narrower holes are within the PSF's reach of data, and are filled in.
#pragma once

#include <span>

#include "src/plan/plan.hpp"

namespace phidecon {

class Gaps {
 public:
  // Both outlive it.
  Gaps(const Dataset& data, const Plan& plan);

  // Sets a result's values there to NaN. Padding takes its own value back if `pads`, and otherwise 0.
  void blank(const PlaneIndex& plane, const Rectangle& region, std::span<double> values, bool pads) const;

 private:
  const Dataset& data_;
  const Plan& plan_;
  std::vector<Index> reaches_;  // of each channel's PSF
};

}  // namespace phidecon
