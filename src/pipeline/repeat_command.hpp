#pragma once

#include "src/pipeline/destinations.hpp"
#include "src/pipeline/job_input.hpp"

namespace phidecon {

// The `deblur` command, for a shell, that writes the same images with nothing left to choose.
std::string repeat_command(const Destination& destination, const JobSettings& settings, const JobInput& input,
                           const std::vector<Options>& channels);

}  // namespace phidecon
