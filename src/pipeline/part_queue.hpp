// Solves the parts of a job: each tile of each plane, channel and time point. Workers, one for each device, take
// them from one queue, and each reads its next part and stores its last while it solves.
#pragma once

#include <map>

#include "src/imaging/tiles/tile_grid.hpp"
#include "src/pipeline/job_input.hpp"
#include "src/pipeline/result_store.hpp"
#include "src/pipeline/worker.hpp"

namespace phidecon {

struct Parts {
  JobInput& input;
  const TileGrid& grid;
  const std::vector<Options>& channels;  // with every choice made
  ResultStore& store;
  Listener& listener;
  bool trace = false;
  bool keeps_points = false;  // in the store, in as many volumes again

  Index count() const { return std::ssize(input.volumes()) * grid.count(); }
};

// Adds to `outcomes` every part that it lacks, unless interrupted. The first error stops all workers, and is thrown.
void solve_parts(const Parts& parts, const std::vector<Worker*>& workers, std::map<Index, Outcome>& outcomes);

}  // namespace phidecon
