// Checks of a setting against its range, with errors that name the setting, its value and the range.
#pragma once

#include <cmath>
#include <phidecon/error.hpp>
#include <string>

#include "src/support/text.hpp"

namespace phidecon {

inline void require_range(bool holds, const std::string& name, double value, const std::string& range) {
  if (!holds || !std::isfinite(value)) throw InputError(name + " is " + exact_text(value) + ", but must be " + range);
}

inline void require_positive(const std::string& name, double value) {
  require_range(value > 0, name, value, "a number above 0");
}

inline void require_nonnegative(const std::string& name, double value) {
  require_range(value >= 0, name, value, "a number of at least 0");
}

}  // namespace phidecon
