// Solves the parts of a job: each tile of each plane, channel and time point. Workers, one for each device, take
// them from one queue, and each reads its next part and stores its last while it solves.
#pragma once

#include <map>

#include "src/plan/listener.hpp"
#include "src/plan/plan.hpp"
#include "src/run/result_store.hpp"
#include "src/run/tile_grid.hpp"
#include "src/run/worker.hpp"

namespace phidecon {

struct Parts {
  Dataset& data;
  const TileGrid& grid;
  const Plan& plan;  // finished
  ResultStore& store;
  Listener& listener;
  bool trace = false;
  bool keeps_points = false;  // in the store, in as many volumes again

  Index count() const { return std::ssize(data.volumes()) * grid.count(); }
};

// Adds to `outcomes` every part that it lacks, unless interrupted. The first error stops all workers, and is thrown.
void solve_parts(const Parts& parts, const std::vector<Worker*>& workers, std::map<Index, Outcome>& outcomes);

}  // namespace phidecon
