#pragma once

#include "src/pipeline/destinations.hpp"
#include "src/run/run.hpp"

namespace phidecon {

// The `deblur` command, for a shell, that writes the same images with nothing left to choose. `estimated` has the
// files of the maps that were worked out, by role. `shown` takes a path to the name that is given for it.
std::string repeat_command(const Destination& destination, const JobSettings& settings, const Run& run,
                           const std::vector<std::string>& psfs, const std::map<std::string, std::string>& estimated,
                           const std::function<std::string(const std::filesystem::path&)>& shown);

}  // namespace phidecon
