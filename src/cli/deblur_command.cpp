#include <iostream>

#include "src/cli/console.hpp"
#include "src/cli/destinations.hpp"
#include "src/cli/interrupt.hpp"
#include "src/cli/report.hpp"
#include "src/cli/trace_writer.hpp"
#include "src/pipeline/deblur_job.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// Passes everything on to the console, and keeps what the trace and the report need.
class Recorder final : public Listener {
 public:
  explicit Recorder(Console& console) : console_(console) {}

  void note(const std::string& message) override { console_.note(message); }
  void warn(const std::string& message) override { console_.warn(message); }

  bool progress(Index part, Index finished, Index total, const Progress& progress) override {
    if (progress.iteration > 0 && !progress.choosing_lambda) {
      if (trace) trace->add(part, progress);
      if (progress.iteration == 1 && (history.empty() || part == history_part_)) {
        history.clear();
        history_part_ = part;
      }
      if (part == history_part_ && (progress.iteration == 1 || !std::isnan(progress.objective)))
        history.push_back(progress);
    }
    return console_.progress(part, finished, total, progress);
  }

  std::optional<TraceWriter> trace;
  std::vector<Progress> history;  // of the first part to be solved

 private:
  Console& console_;
  Index history_part_ = 0;
};

std::string outcome_text(const Summary& summary, const std::filesystem::path& output, double seconds) {
  std::string text = "wrote " + quoted_name(output) + ": " + std::string(to_string(summary.status)) + " after " +
                     std::to_string(summary.iterations) + " iterations on " + summary.options.device + " in " +
                     rounded_text(seconds, 3) + " s, gap estimate " + rounded_text(summary.gap_estimate, 2);
  if (!std::isnan(summary.psnr)) text += ", PSNR " + rounded_text(summary.psnr) + " dB";
  return text;
}

class DeblurCommand {
 public:
  explicit DeblurCommand(const DeblurArguments& arguments)
      : arguments_(arguments),
        settings_(arguments.settings()),
        console_(arguments.quiet, settings_.options),
        workers_(settings_.options),
        psfs_(load_psfs(settings_, console_)),
        psf_warnings_(console_.take_warnings()) {}

  // One bad file is reported, and the rest go on.
  ExitStatus run() {
    const Destinations destinations = plan_destinations(arguments_, settings_);
    std::optional<OutputFile> joint_summary;
    if (!destinations.joint_summary.empty() && !arguments_.dry_run)
      joint_summary.emplace(destinations.joint_summary, settings_.overwrite);
    const GracefulStop graceful;
    ExitStatus status = kDone;
    Json summaries = Json::array();
    for (const Destination& destination : destinations.of_inputs) {
      try {
        summaries.push_back(deblur(destination));
      } catch (...) {
        status = std::max(status, console_.report_error(quoted_name(destination.input) + ": "));
        summaries.push_back({{"input", destination.input.string()}, {"status", "failed"}});
        console_.take_warnings();
        workers_.release();
      }
      if (interrupt_requested()) break;
    }
    if (joint_summary) {
      joint_summary->file().append(json_text(summaries, 2) + "\n");
      joint_summary->commit();
    }
    return interrupt_requested() ? kInterrupted : status;
  }

 private:
  Json deblur(const Destination& destination) {
    const Stopwatch clock;
    Recorder recorder(console_);
    DeblurJob job(destination.input, destination.image.string() + ".checkpoint", settings_, psfs_, workers_, recorder);
    if (arguments_.dry_run) {
      console_.note("input: " + job.input().describe());
      std::cout << quoted_name(destination.input) << ": " << job.describe_plan() << '\n';
      return {};
    }
    const bool keeps_double =
        settings_.options.precision == Precision::kDouble && format_for_suffix(destination.image) == OutputFormat::kNpy;
    ImageOutput image(destination.image, job.input().info(), arguments_.output.options(),
                      keeps_double ? SampleType::kFloat64 : SampleType::kFloat32);
    image.check_rounding(job.input().stored());
    std::optional<OutputFile> summary;
    std::optional<OutputFile> report;
    if (!destination.summary.empty()) summary.emplace(destination.summary, settings_.overwrite);
    if (!destination.report.empty()) report.emplace(destination.report, settings_.overwrite);
    if (!destination.trace.empty())
      recorder.trace.emplace(destination.trace, settings_.overwrite, !settings_.truth.empty());

    job.take_up_checkpoint();
    if (const std::string& why = workers_.lead().device.fallback;
        !why.empty() && !std::exchange(has_named_device_, true)) {
      console_.note("using the CPU, as there is no GPU to use: " + why);
    }
    job.run();
    const bool is_finished = job.summary().status != Status::kInterrupted && !interrupt_requested();
    for (const std::string& warning : job.summary().warnings) console_.warn(warning);
    Index clipped = 0;
    if (is_finished) {
      clipped = image.write(*job.result(), json_text(job.settings_json()));
      console_.report_clipping(clipped, image);
    }

    Json json = job.report_json();
    if (!is_finished) json["status"] = to_string(Status::kInterrupted);
    json["output"] = destination.image.string();
    json["output_type"] = type_name(image.type());
    json["output_scale"] = arguments_.output.scale.empty() ? Json() : Json(arguments_.output.scale);
    json["clipped"] = clipped;
    json["warnings"] = psf_warnings_;
    for (const std::string& warning : console_.take_warnings()) json["warnings"].push_back(warning);
    json["total_seconds"] = clock.seconds();
    if (is_finished && report) {
      if (job.has_checkpoint()) workers_.lead().release();  // memory is short
      report->file().append(report_page(job, json, recorder.history));
    }
    if (summary) summary->file().append(json_text(json, 2) + "\n");

    if (is_finished) image.commit();
    if (is_finished && report) report->commit();
    // A run that can be resumed leaves nothing that the next would have to overwrite.
    if (is_finished || !job.has_checkpoint()) {
      if (summary) summary->commit();
      if (recorder.trace) recorder.trace->commit();
    }
    if (is_finished) {
      job.remove_checkpoint();
      console_.note(outcome_text(job.summary(), destination.image, clock.seconds()));
    } else {
      console_.note(job.has_checkpoint() ? "interrupted; the same command with --resume goes on"
                                         : "interrupted; no image was written");
    }
    return json;
  }

  const DeblurArguments& arguments_;
  JobSettings settings_;
  Console console_;
  Workers workers_;
  std::vector<Psf> psfs_;
  std::vector<std::string> psf_warnings_;
  bool has_named_device_ = false;
};

}  // namespace

ExitStatus deblur(const DeblurArguments& arguments) { return DeblurCommand(arguments).run(); }

}  // namespace phidecon
