// Fits a plan to the devices and the memory that there are, and again when either changes.
#pragma once

#include "src/plan/listener.hpp"
#include "src/plan/plan.hpp"
#include "src/run/memory_plan.hpp"
#include "src/run/worker.hpp"

namespace phidecon {

class Schedule {
 public:
  // Throws InputError if no useful tile fits. The plan, and each later one, outlives its use here.
  Schedule(const Dataset& data, const Request& request, const Plan& plan, Workers& workers, bool has_disk);

  const MemoryRequest& needs() const { return needs_; }
  const MemoryPlan& memory() const { return memory_; }
  const TileGrid& grid() const { return memory_.grid; }
  Index parts() const { return needs_.volumes * grid().count(); }
  std::string describe() const { return memory_.describe(needs_); }
  // Where trial solves can run. It may free the solver that a worker kept from the last image.
  TrialSettings trials(Listener& listener);
  // The workers for this many parts.
  std::vector<Worker*> team(Index parts, bool has_callback);

  void refit(const Plan& plan);
  // The tiles of a checkpoint.
  void impose(const Plan& plan, const Shape& core, const Offset& overlap);
  // After a GPU ran out of memory. Each is false, with nothing changed, if it cannot be done.
  bool shrink_tiles();
  bool move_to_cpu(const std::string& cause, bool keeps_tiles);

 private:
  MemoryPlan plan_on_best_device();

  const Dataset& data_;
  Workers& workers_;
  std::optional<Index> budget_;
  MemoryRequest needs_;
  MemoryPlan memory_;
};

}  // namespace phidecon
