#pragma once

#include "src/pipeline/destinations.hpp"
#include "src/run/run.hpp"

namespace phidecon {

// The `deblur` command, for a shell, that writes the same images with nothing left to choose.
std::string repeat_command(const Destination& destination, const JobSettings& settings, const Run& run,
                           const std::vector<std::string>& psfs);

}  // namespace phidecon
