// One input of a batch, from its job to the files that are written for it.
#pragma once

#include "src/pipeline/batch.hpp"
#include "src/pipeline/destinations.hpp"
#include "src/run/worker.hpp"

namespace phidecon {

// What the inputs of a batch share.
struct BatchState {
  JobSettings settings;
  Workers workers;
  Claims claims;
  std::vector<std::string> warnings;  // that hold for every input
  bool has_named_device = false;
};

// Returns its summary.
Json run_file(const Destination& destination, BatchState& batch, BatchListener& listener);

}  // namespace phidecon
