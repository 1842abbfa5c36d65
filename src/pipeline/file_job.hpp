// One input file: its dataset, its run, and its checkpoint.
#pragma once

#include "src/pipeline/checkpoint.hpp"
#include "src/pipeline/destinations.hpp"
#include "src/run/run.hpp"

namespace phidecon {

class FileJob final : private Depot {
 public:
  // Opens the input and outlines the plan. Nothing large is allocated, and nothing is written.
  FileJob(Destination destination, const JobSettings& settings, Workers& workers, Listener& listener);

  Run& run() { return run_; }
  // The PSFs that were measured, by the files that they are to be saved in.
  const std::map<std::string, SharedPsf>& measured_psfs() const { return measured_psfs_; }
  std::string describe_input() const;

  // Throws InputError if there is one that the settings neither resume nor overwrite.
  void take_up_checkpoint();
  void solve();
  // As the run's, with the files' names and the command that repeats it.
  Json settings_json() const;
  Json report_json() const;
  void remove_checkpoint();

 private:
  std::unique_ptr<ResultStore> create_store() override;
  void discard_store() override;
  Json identity() const;
  std::vector<std::string> psf_arguments() const;
  std::string command() const;

  Destination destination_;
  const JobSettings& settings_;
  Request request_;
  Listener& listener_;
  Dataset data_;
  Run run_;
  std::vector<std::string> psf_files_;  // for each channel; empty unless it was measured
  std::map<std::string, SharedPsf> measured_psfs_;
  Json identity_;
};

}  // namespace phidecon
