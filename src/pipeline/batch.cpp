#include "src/pipeline/batch.hpp"

#include <algorithm>

#include "src/pipeline/file_job.hpp"
#include "src/pipeline/inputs.hpp"
#include "src/pipeline/one_file.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// Passes on what is said of the PSFs' files, and keeps the warnings.
class PsfListener final : public SilentListener {
 public:
  explicit PsfListener(Listener& next) : next_(next) {}
  void note(const std::string& message) override { next_.note(message); }
  void warn(const std::string& message) override { next_.warn(warnings.emplace_back(message)); }

 private:
  Listener& next_;
};

// From the first input that can be planned. False if it was stopped.
bool choose_for_all(const std::vector<Destination>& destinations, BatchState& batch, BatchListener& listener) {
  for (const Destination& destination : destinations) {
    listener.note("choosing for all the inputs from " + quoted_name(destination.input));
    try {
      JobSettings afresh = batch.settings;  // a checkpoint of this input is of a run that had the choices
      afresh.resume = false;
      afresh.write.overwrite = true;
      FileJob job(destination, afresh, batch.workers, listener);
      if (!job.run().finish_plan()) return false;
      batch.settings.request = sharing_choices(batch.settings.request, job.run().plan());
      return true;
    } catch (const InputError&) {
      batch.workers.release();  // its own turn will say why
    }
  }
  return true;
}

bool is_finished(const Destination& destination) {
  std::error_code ignored;
  return std::filesystem::exists(destination.image, ignored) &&
         !std::filesystem::exists(destination.checkpoint(), ignored) &&
         !is_same_path(destination.image, ImageName(destination.input).file);
}

// What the joint summary of an earlier run says of each result, if there is one.
std::map<Json, Json> earlier_summaries(const std::filesystem::path& joint_summary) {
  std::map<Json, Json> by_output;
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(joint_summary, ignored)) return by_output;
  const File file = File::open_input(joint_summary);
  for (const Json& earlier : Json::parse(file.head(file.size()), nullptr, false)) {
    if (earlier.contains("iterations") && earlier.contains("output")) by_output.emplace(earlier["output"], earlier);
  }
  return by_output;
}

Json summary_of_skipped(const Destination& destination, const std::map<Json, Json>& earlier) {
  if (const auto found = earlier.find(destination.image.string()); found != earlier.end()) return found->second;
  return {{"input", destination.input.string()},
          {"output", destination.image.string()},
          {"status", "skipped"},
          {"warnings", Json::array()}};
}

std::string tally(const Json& summaries, Index skipped, Index inputs) {
  const auto with_status = [&](const char* status) {
    return std::count_if(summaries.begin(), summaries.end(),
                         [&](const Json& each) { return each.at("status") == status; });
  };
  const Index failed = with_status("failed");
  const Index left = inputs - std::ssize(summaries) + with_status("interrupted");
  std::string text =
      "wrote " + std::to_string(inputs - skipped - failed - left) + " of " + std::to_string(inputs) + " results";
  for (const auto& [count, fate] :
       {std::pair{skipped, " finished already"}, {failed, " failed"}, {left, " left to do"}}) {
    if (count > 0) text += "; " + std::to_string(count) + fate;
  }
  return text;
}

}  // namespace

Json run_batch(const JobSettings& given, BatchListener& listener) {
  BatchState batch = {given, Workers(given.request.options())};
  JobSettings& settings = batch.settings;
  PsfListener of_psfs(listener);
  read_psfs(settings, of_psfs);
  batch.warnings = of_psfs.warnings;
  settings.inputs = listed_inputs(given);
  const Destinations destinations = plan_destinations(settings);
  settings.inputs.clear();  // each job copies the settings
  batch.claims = destinations.claims;
  std::optional<OutputFile> joint_summary;
  if (!destinations.joint_summary.empty() && !settings.dry_run)
    joint_summary.emplace(destinations.joint_summary, settings.write.overwrite || settings.resume);
  const bool is_many = destinations.of_inputs.size() > 1;
  settings.request.alike_jobs = std::ssize(destinations.of_inputs);
  Json summaries = Json::array();
  if (settings.same_choice && is_many && !settings.dry_run && !choose_for_all(destinations.of_inputs, batch, listener))
    return summaries;
  const std::map<Json, Json> earlier =
      earlier_summaries(joint_summary && settings.resume ? destinations.joint_summary : "");
  Index skipped = 0;
  for (const Destination& destination : destinations.of_inputs) {
    listener.begins_input(destination.input, is_many);
    try {
      if (settings.resume && !settings.write.overwrite && !settings.dry_run && is_finished(destination)) {
        listener.note("skipped " + quoted_name(destination.input) + ", as " + quoted_name(destination.image) +
                      " is there");
        summaries.push_back(summary_of_skipped(destination, earlier));
        ++skipped;
      } else {
        summaries.push_back(run_file(destination, batch, listener));
      }
    } catch (...) {
      if (settings.request.options().device != "auto") batch.workers.lead();  // a missing GPU fails the whole batch
      listener.failed(destination.input);
      summaries.push_back({{"input", destination.input.string()}, {"status", "failed"}});
      batch.workers.release();
    }
    if (!listener.keep_going()) break;
  }
  if (joint_summary) {
    joint_summary->file().append(json_text(summaries, 2) + "\n");
    joint_summary->commit();
  }
  if (is_many && !settings.dry_run) listener.note(tally(summaries, skipped, std::ssize(destinations.of_inputs)));
  return summaries;
}

}  // namespace phidecon
