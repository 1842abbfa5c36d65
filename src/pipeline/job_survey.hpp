// The survey of a file's pixels, channel by channel: `restore` acts on it, and `deblur` only warns.
#pragma once

#include "src/pipeline/job_input.hpp"

namespace phidecon {

struct Findings {
  std::vector<std::string> lines;
  bool knows_noise = false;  // of every channel, well enough to judge a residual by
};

// Sets the options of `channels` that the settings leave open. Both throw Interrupted if the listener says stop.
Findings survey_channels(JobInput& input, const JobSettings& settings, std::vector<Options>& channels,
                         Listener& listener);

// For the faults that a quick look shows and the settings do not cure, each with the flags that do.
std::vector<std::string> fault_warnings(JobInput& input, const JobSettings& settings, Listener& listener);

}  // namespace phidecon
