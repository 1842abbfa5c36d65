// A look at a finished result, so that a bad one is never written in silence.
#pragma once

#include "src/run/run.hpp"

namespace phidecon {

// For each channel. Throws Interrupted if the listener says stop.
std::vector<std::string> warnings_about(Run& run, const Request& request, Listener& listener);

}  // namespace phidecon
