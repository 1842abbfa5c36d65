// One dataset, from its request to its result. Every way into `restore` comes here.
#pragma once

#include <map>

#include "src/estimate/planner.hpp"
#include "src/run/result_store.hpp"
#include "src/run/schedule.hpp"

namespace phidecon {

// What an output holds.
enum class Content : std::uint8_t { kImage, kPoints, kSmooth };

// Where a result waits if it is not solved in place. Without one, that is in memory too.
class CheckpointStore {
 public:
  virtual ~CheckpointStore() = default;
  // Null if the listener stopped it.
  virtual std::unique_ptr<ResultStore> create_store() = 0;
  virtual void discard_store() = 0;
};

// What an earlier run left, beside its plan.
struct Resumed {
  Shape core;
  Offset overlap = {};
  std::map<Index, Outcome> outcomes;
  std::unique_ptr<ResultStore> store;
};

class Run {
 public:
  // Outlines the plan, and fits it to the memory unless a GPU is still starting. Nothing large is allocated. The
  // arguments outlive it.
  Run(Dataset& data, const Request& request, Workers& workers, Listener& listener,
      CheckpointStore* checkpoint = nullptr);

  Dataset& data() const { return data_; }
  const Plan& outline() const { return outline_; }
  const Plan& plan() const { return plan_; }
  // It waits for a GPU that is starting.
  Schedule& schedule();
  const Schedule& schedule() const { return schedule_.value(); }

  void resume(Resumed earlier);
  // Does the part of finish_plan that needs no device, if that saves waiting for one.
  void survey_while_gpu_starts();
  // Works out all that is left open. False if it was stopped.
  bool finish_plan();
  // Runs the plan, once that is finished.
  void solve();

  // The rest are for after solve().
  const Summary& summary() const { return summary_; }
  // The mean of 2 KL / gain over a channel's observed pixels.
  double misfit_of(Index channel) const;
  // Every setting but the files' names; and the same with the outcome.
  Json settings_json() const;
  Json report_json() const;
  // Like the input: in its encoding, and with its alpha. What was not solved is as it was.
  std::unique_ptr<ImageSource> result(Content content = Content::kImage);
  // In the solver's units, which are linear light.
  Image<double> solved(Index volume, const Box& box);
  bool waits_in_checkpoint() const { return store_ && checkpoint_ != nullptr && !schedule().memory().is_in_place; }
  void close_store() { store_.reset(); }

 private:
  template <class Work>
  void with_enough_memory(Work work);
  void plan_again(const DeviceMemoryError& error);
  void survey();
  void open_store();
  void solve_what_is_left();
  void summarise();
  bool is_solved(Index volume, Index z) const;

  Dataset& data_;
  const Request& request_;
  Workers& workers_;
  Listener& listener_;
  CheckpointStore* checkpoint_;
  Plan outline_;
  Plan plan_;
  bool is_surveyed_ = false;
  std::optional<Schedule> schedule_;
  std::unique_ptr<ResultStore> store_;
  std::map<Index, Outcome> outcomes_;
  Index resumed_parts_ = 0;
  Summary summary_;
};

}  // namespace phidecon
