#include "src/pipeline/batch.hpp"

#include "src/pipeline/report/report.hpp"
#include "src/pipeline/report/trace_writer.hpp"
#include "src/support/stopwatch.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// Passes everything on, and keeps what the summary, the trace and the report need.
class Recorder final : public Listener {
 public:
  Recorder(Listener& next, std::vector<std::string> earlier_warnings)
      : warnings(std::move(earlier_warnings)), next_(next) {}

  void note(const std::string& message) override { next_.note(message); }
  void warn(const std::string& message) override { next_.warn(warnings.emplace_back(message)); }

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
    return next_.progress(part, finished, total, progress);
  }

  std::vector<std::string> warnings;
  std::optional<TraceWriter> trace;
  std::vector<Progress> history;  // of the first part to be solved

 private:
  Listener& next_;
  Index history_part_ = 0;
};

// The restored image, the layers that were asked for, and the PSFs that were measured. Their paths are checked when
// they are made.
class ImageOutputs {
 public:
  ImageOutputs(const Destination& destination, const JobSettings& settings, JobInput& input) {
    for (const auto& [path, content] : {std::pair{destination.image, Content::kImage},
                                        {destination.points, Content::kPoints},
                                        {destination.smooth, Content::kSmooth}}) {
      if (path.empty()) continue;
      const bool keeps_double =
          settings.options().precision == Precision::kDouble && format_for_suffix(path) == OutputFormat::kNpy;
      files_
          .try_emplace(content, path, input.info(), settings.write,
                       keeps_double ? SampleType::kFloat64 : SampleType::kFloat32)
          .first->second.check_rounding(input.stored());
    }
    for (const auto& [path, psf] : input.psfs().measured) {
      const std::unique_ptr<ImageSource> source = source_of(*psf);
      psfs_.emplace_back(path, source->info, WriteOptions{.overwrite = settings.write.overwrite}, SampleType::kFloat64)
          .write(*source);
    }
  }

  SampleType type() const { return files_.at(Content::kImage).type(); }

  // Returns the number of clipped values.
  Index write(DeblurJob& job) {
    Index clipped = 0;
    for (auto& [content, file] : files_) clipped += file.write(*job.result(content), json_text(job.settings_json()));
    return clipped;
  }

  void commit() {
    for (auto& [content, file] : files_) file.commit();
    for (ImageOutput& file : psfs_) file.commit();
  }

 private:
  std::map<Content, ImageOutput> files_;
  std::deque<ImageOutput> psfs_;
};

std::string outcome_text(const Summary& summary, const std::filesystem::path& output, double seconds) {
  std::string text = "wrote " + quoted_name(output) + ": " + std::string(to_string(summary.status)) + " after " +
                     std::to_string(summary.iterations) + " iterations on " + summary.options.device + " in " +
                     rounded_text(seconds, 3) + " s, gap estimate " + rounded_text(summary.gap_estimate, 2);
  if (!std::isnan(summary.psnr)) text += ", PSNR " + rounded_text(summary.psnr) + " dB";
  return text;
}

class Batch {
 public:
  Batch(JobSettings settings, BatchListener& listener)
      : settings_(std::move(settings)),
        listener_(listener),
        workers_(settings_.options()),
        shared_(listener, {}),
        psfs_(settings_, shared_) {}

  Json run() {
    const Destinations destinations = plan_destinations(settings_);
    std::optional<OutputFile> joint_summary;
    if (!destinations.joint_summary.empty() && !settings_.dry_run) {
      joint_summary.emplace(destinations.joint_summary, settings_.write.overwrite);
    }
    if (settings_.same_choice && destinations.of_inputs.size() > 1 && !settings_.dry_run &&
        !choose_for_all(destinations))
      return Json::array();
    Json summaries = Json::array();
    for (const Destination& destination : destinations.of_inputs) {
      try {
        summaries.push_back(run_one(destination));
      } catch (...) {
        listener_.failed(destination.input);
        summaries.push_back({{"input", destination.input.string()}, {"status", "failed"}});
        workers_.release();
      }
      if (!listener_.keep_going()) break;
    }
    if (joint_summary) {
      joint_summary->file().append(json_text(summaries, 2) + "\n");
      joint_summary->commit();
    }
    return summaries;
  }

 private:
  // The camera and the dark level stay each input's own: a later frame may be darker than the first.
  bool choose_for_all(const Destinations& destinations) {
    const Destination& first = destinations.of_inputs[0];
    listener_.note("choosing for all the inputs from " + quoted_name(first.input));
    DeblurJob job(first, settings_, psfs_, workers_, listener_);
    if (!job.make_choices()) return false;
    settings_.channels.resize(job.channels().size(), settings_.options());
    for (std::size_t channel = 0; channel < job.channels().size(); ++channel) {
      for (const char* name : {"prior", "lambda", "light_level", "light_power", "tv_share", "point_weight", "beta"})
        find_option(name)->set(settings_.channels[channel], find_option(name)->get(job.channels()[channel]));
    }
    return true;
  }

  Json run_one(const Destination& destination) {
    const Stopwatch clock;
    listener_.begins_input();
    const bool overwrite = settings_.write.overwrite;
    Recorder recorder(listener_, shared_.warnings);
    DeblurJob job(destination, settings_, psfs_, workers_, recorder);
    if (settings_.dry_run) {
      listener_.note("input: " + job.input().describe());
      listener_.planned(destination.input, job.describe_plan());
      return {};
    }
    ImageOutputs images(destination, settings_, job.input());
    std::optional<OutputFile> summary;
    std::optional<OutputFile> report;
    if (!destination.summary.empty()) summary.emplace(destination.summary, overwrite);
    if (!destination.report.empty()) report.emplace(destination.report, overwrite);
    if (!destination.trace.empty()) recorder.trace.emplace(destination.trace, overwrite, !settings_.truth.empty());

    job.take_up_checkpoint();
    if (const std::string& why = workers_.lead().device.fallback;
        !why.empty() && !std::exchange(has_named_device_, true)) {
      listener_.note("using the CPU, as there is no GPU to use: " + why);
    }
    job.run();
    const bool is_finished = job.summary().status != Status::kInterrupted && listener_.keep_going();
    for (const std::string& warning : job.summary().warnings) recorder.warn(warning);
    const Index clipped = is_finished ? images.write(job) : 0;
    recorder.tell_of_clipping(clipped, images.type());

    Json json = job.report_json();
    if (!is_finished) json["status"] = to_string(Status::kInterrupted);
    json["output"] = destination.image.string();
    json["output_type"] = type_name(images.type());
    json["output_scale"] =
        !settings_.write.scale ? Json() : (*settings_.write.scale > 0 ? Json(*settings_.write.scale) : Json("auto"));
    json["clipped"] = clipped;
    json["warnings"] = recorder.warnings;
    json["total_seconds"] = clock.seconds();
    if (is_finished && report) {
      if (job.has_checkpoint()) workers_.release();  // memory is short
      report->file().append(report_page(job, json, recorder.history));
    }
    if (summary) summary->file().append(json_text(json, 2) + "\n");

    if (is_finished) images.commit();
    if (is_finished && report) report->commit();
    // A run that can be resumed leaves nothing that the next would have to overwrite.
    if (is_finished || !job.has_checkpoint()) {
      if (summary) summary->commit();
      if (recorder.trace) recorder.trace->commit();
    }
    if (is_finished) {
      job.remove_checkpoint();
      listener_.note(outcome_text(job.summary(), destination.image, clock.seconds()));
    } else {
      listener_.note(job.has_checkpoint() ? "interrupted; the same command with --resume goes on"
                                          : "interrupted; no image was written");
    }
    return json;
  }

  JobSettings settings_;
  BatchListener& listener_;
  Workers workers_;
  Recorder shared_;  // of the warnings that hold for every input
  PsfSet psfs_;
  bool has_named_device_ = false;
};

}  // namespace

Json run_batch(const JobSettings& settings, BatchListener& listener) { return Batch(settings, listener).run(); }

}  // namespace phidecon
