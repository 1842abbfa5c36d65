// One input file: its dataset, its run, and its checkpoint.
#pragma once

#include "src/pipeline/checkpoint.hpp"
#include "src/pipeline/destinations.hpp"
#include "src/run/run.hpp"

namespace phidecon {

class FileJob final : private CheckpointStore {
 public:
  // Opens the input and outlines the plan, or takes it from the checkpoint. Nothing large is allocated. Throws
  // InputError if there is a checkpoint that the settings neither resume nor overwrite.
  FileJob(Destination destination, const JobSettings& settings, Workers& workers, Listener& listener);

  Run& run() { return run_; }
  // The PSFs and maps that have been measured so far, by the files that they are to be saved in.
  const std::map<std::string, std::shared_ptr<ImageSource>>& side_files() const { return side_files_; }
  std::string describe_input() const;

  // Works out all that is left open, and says how to repeat the run.
  void finish_plan();
  // As the run's, with the files' names and the command that repeats it.
  Json settings_json() const;
  // The same with no folder in any name, for the result itself.
  Json record() const;
  Json report_json() const;
  Json plan_file() const;
  // Closes the checkpoint. Returns its path if it is to be removed once the result is in place.
  std::filesystem::path close_checkpoint();

 private:
  using ShownName = std::function<std::string(const std::filesystem::path&)>;

  std::unique_ptr<ResultStore> create_store() override;
  void discard_store() override;
  Sources open_sources();
  void name_side_files();
  Json identity() const;
  const Request& with_earlier_plan();
  void take_up_earlier_tiles();
  std::vector<std::string> psf_arguments() const;
  // `shown` takes a path to the name that is given for it.
  std::string command(const ShownName& shown) const;
  Json settings_json(const ShownName& shown) const;

  Destination destination_;
  Listener& listener_;
  Named image_;
  JobSettings settings_;                 // for its chip
  std::unique_ptr<Checkpoint> earlier_;  // until the run has it
  Request request_;
  Dataset data_;
  Json identity_;
  Run run_;
  std::vector<std::string> psf_files_;            // for each channel; empty unless it was measured
  std::map<std::string, std::string> map_files_;  // by role
  std::map<std::string, std::shared_ptr<ImageSource>> side_files_;
};

}  // namespace phidecon
