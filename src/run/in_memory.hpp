// A whole run with nothing on disk, as the libraries have it.
#pragma once

#include "src/run/run.hpp"

namespace phidecon {

// Calls `take` once the run is solved, or stopped. The summary has the listener's warnings too.
Summary run_in_memory(Sources sources, const Request& request, SilentListener& listener,
                      const std::function<void(Run&)>& take);

}  // namespace phidecon
