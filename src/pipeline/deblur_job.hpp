// One input file from plan to result.
#pragma once

#include "src/pipeline/checkpoint.hpp"
#include "src/pipeline/destinations.hpp"
#include "src/pipeline/job_survey.hpp"
#include "src/pipeline/memory_plan.hpp"
#include "src/pipeline/part_queue.hpp"

namespace phidecon {

// What an output holds.
enum class Content : std::uint8_t { kImage, kPoints, kSmooth };

class DeblurJob {
 public:
  // Opens the input and makes the plan. Nothing large is allocated, and nothing is written.
  DeblurJob(Destination destination, const JobSettings& settings, PsfSet& psfs, Workers& workers, Listener& listener);

  JobInput& input() { return input_; }
  std::string describe_plan() const { return plan_.describe(request_); }

  // Before run(). Throws InputError if there is one that the settings neither resume nor overwrite.
  void take_up_checkpoint();
  // Works out all that is left open, which run() does too. False if interrupted.
  bool make_choices();
  void run();
  // For each channel, with the choices once they are made.
  const std::vector<Options>& channels() const { return channels_; }
  const Findings& findings() const { return findings_; }

  // The rest are for after run().
  const Summary& summary() const { return summary_; }
  // Every setting, so that the run can be repeated; and the same with the outcome.
  Json settings_json() const;
  Json report_json() const;
  // Like the input: in its encoding, and with its alpha.
  std::unique_ptr<ImageSource> result(Content content = Content::kImage);
  // In the solver's units, which are linear light.
  Image<double> solved(Index volume, const Box& box);
  bool has_checkpoint() const { return store_ && !plan_.result_in_memory; }
  void remove_checkpoint();

 private:
  PlanRequest make_request() const;
  MemoryPlan plan_on_best_device();
  void plan_again(const DeviceMemoryError& error);
  Json identity() const;
  void restore_choices(const CheckpointHeader& header);
  void survey(const TrialSettings& trials, FrameBuffers& buffers);
  void tell_of_choices();
  void open_store();
  Index twins_that_fit() const;
  void solve();
  void summarise();
  void add_warnings();

  Destination destination_;
  std::filesystem::path checkpoint_path_;
  const JobSettings& settings_;
  Workers& workers_;
  Listener& listener_;
  JobInput input_;
  const std::vector<Options>& given_ = input_.options();
  std::vector<Options> channels_;
  Findings findings_;
  bool has_choices_ = false;
  PlanRequest request_;
  MemoryPlan plan_;
  Json identity_;
  std::unique_ptr<ResultStore> store_;
  std::map<Index, Outcome> outcomes_;
  Index resumed_parts_ = 0;
  Summary summary_;
};

}  // namespace phidecon
