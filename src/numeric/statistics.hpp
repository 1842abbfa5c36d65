#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace phidecon {

// The value that this share of the finite ones is below; 0 if there are none.
inline double quantile(std::vector<double> values, double share) {
  std::erase_if(values, [](double value) { return !std::isfinite(value); });
  if (values.empty()) return 0;
  const auto at = values.begin() + std::lround(share * static_cast<double>(values.size() - 1));
  std::ranges::nth_element(values, at);
  return *at;
}

}  // namespace phidecon
