// A run on files, from its settings to its outputs. It prints nothing, so any front end can use it.
#pragma once

#include "src/model/summary_json.hpp"
#include "src/pipeline/job_settings.hpp"
#include "src/plan/listener.hpp"

namespace phidecon {

class BatchListener : public Listener {
 public:
  virtual void begins_input(const std::filesystem::path& input, bool is_one_of_many) = 0;
  // Called while the exception that ended an input's job is in flight. The other inputs then go on.
  virtual void failed(const std::filesystem::path& input) = 0;
  // In a dry run, in place of the work.
  virtual void planned(const std::filesystem::path& input, const std::string& plan) = 0;
};

// Returns a summary for each input that it came to. Throws only for a fault that all the inputs share.
Json run_batch(const JobSettings& settings, BatchListener& listener);

}  // namespace phidecon
