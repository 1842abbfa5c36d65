#include "src/pipeline/one_file.hpp"

#include <set>

#include "src/pipeline/catalogue.hpp"
#include "src/pipeline/file_job.hpp"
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

  void warn_once(const std::string& message) override { next_.warn_once(warnings.emplace_back(message)); }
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

// The restored image, the layers that were asked for, and the PSFs and maps that were measured. Their paths are checked
// when they are made.
class ImageOutputs {
 public:
  ImageOutputs(const Destination& destination, const JobSettings& settings, FileJob& job) {
    ImageSource& input = *job.run().data().sources().image.source;
    for (const auto& [path, content] : {std::pair{destination.image, Content::kImage},
                                        {destination.points, Content::kPoints},
                                        {destination.smooth, Content::kSmooth}}) {
      if (path.empty()) continue;
      const bool keeps_double =
          settings.request.options().precision == Precision::kDouble && format_for_suffix(path) == OutputFormat::kNpy;
      files_
          .try_emplace(content, path, input.info, settings.write,
                       keeps_double ? SampleType::kFloat64 : SampleType::kFloat32)
          .first->second.check_rounding(input);
    }
    open_side_files(job, settings);
  }

  // Again once the plan is finished, which may have added some.
  void open_side_files(const FileJob& job, const JobSettings& settings) {
    for (const auto& [path, source] : job.side_files())
      side_files_.try_emplace(path, path, source->info, WriteOptions{.overwrite = settings.write.overwrite},
                              source->info.type);
  }

  SampleType type() const { return files_.at(Content::kImage).type(); }

  // Returns the number of clipped values.
  Index write(FileJob& job) {
    for (const auto& [path, source] : job.side_files()) side_files_.at(path).write(*source);
    Index clipped = 0;
    for (auto& [content, file] : files_)
      clipped += file.write(*job.run().result(content), json_text(job.settings_json()));
    return clipped;
  }

  void commit() {
    for (auto& [content, file] : files_) file.commit();
    for (auto& [path, file] : side_files_) file.commit();
  }

 private:
  std::map<Content, ImageOutput> files_;
  std::map<std::string, ImageOutput> side_files_;
};

std::string outcome_text(const Summary& summary, const std::filesystem::path& output, double seconds) {
  std::string text = "wrote " + quoted_name(output) + ": " + std::string(to_string(summary.status)) + " after " +
                     std::to_string(summary.iterations) + " iterations on " + summary.options.device + " in " +
                     rounded_text(seconds, 3) + " s, gap estimate " + rounded_text(summary.gap_estimate, 2);
  if (!std::isnan(summary.psnr)) text += ", PSNR " + rounded_text(summary.psnr) + " dB";
  return text;
}

}  // namespace

Json run_file(const Destination& destination, BatchState& batch, BatchListener& listener) {
  const JobSettings& settings = batch.settings;
  const Stopwatch clock;
  // A run that was stopped leaves its summary and its trace, which the next one replaces.
  const bool overwrite = settings.write.overwrite || settings.resume;
  Recorder recorder(listener, batch.warnings);
  FileJob job(destination, settings, batch.workers, recorder);
  const auto has_stars = [](const Options& options) { return options.stars > 0; };
  if (!destination.catalogue.empty() && std::ranges::none_of(job.run().outline().channels, has_stars))
    throw InputError("--catalogue lists the stars that are fitted, but the plan has none");
  std::optional<OutputFile> plan;
  if (!destination.plan.empty()) plan.emplace(destination.plan, overwrite);
  const auto save_plan = [&] {
    plan->file().append(json_text(job.plan_file(), 1) + "\n");
    plan->commit();
    listener.note("wrote the plan " + quoted_name(destination.plan));
  };
  if (settings.dry_run) {
    if (plan && job.run().finish_plan()) save_plan();
    listener.note(job.describe_input());
    listener.planned(destination.input, job.run().schedule().describe());
    return {};
  }
  std::set<std::string> claimed;
  const auto claim_side_files = [&] {
    for (const auto& [path, source] : job.side_files()) {
      if (claimed.insert(path).second) batch.claims.write(path, "a measured PSF or map");
    }
  };
  claim_side_files();
  ImageOutputs images(destination, settings, job);
  std::optional<OutputFile> summary;
  std::optional<OutputFile> report;
  if (!destination.summary.empty()) summary.emplace(destination.summary, overwrite);
  if (!destination.report.empty()) report.emplace(destination.report, settings.write.overwrite);
  std::optional<OutputFile> catalogue;
  if (!destination.catalogue.empty()) catalogue.emplace(destination.catalogue, settings.write.overwrite);
  if (!destination.trace.empty())
    recorder.trace.emplace(destination.trace, overwrite, !settings.companion("truth").empty());

  job.run().survey_while_gpu_starts();
  if (const std::string& why = batch.workers.lead().device.fallback;
      !why.empty() && !std::exchange(batch.has_named_device, true)) {
    listener.note("using the CPU, as there is no GPU to use: " + why);
  }
  job.finish_plan();
  claim_side_files();
  images.open_side_files(job, settings);
  job.run().solve();
  const bool is_finished = job.run().summary().status != Status::kInterrupted && listener.keep_going();
  for (const std::string& warning : job.run().summary().warnings) recorder.warn(warning);
  recorder.stages.begin("write");
  const Index clipped = is_finished ? images.write(job) : 0;
  recorder.tell_of_clipping(clipped, images.type());

  Json json = job.report_json();
  if (!is_finished) json["status"] = to_string(Status::kInterrupted);
  json["output"] = destination.image.string();
  json["output_type"] = type_name(images.type());
  json["output_scale"] =
      !settings.write.scale ? Json() : (*settings.write.scale > 0 ? Json(*settings.write.scale) : Json("auto"));
  json["clipped"] = clipped;
  json["warnings"] = recorder.warnings;
  Summary times;
  recorder.stages.record_in(times);
  json.update(times_json(times));
  if (is_finished && report) {
    if (job.run().waits_in_checkpoint()) batch.workers.release();  // memory is short
    report->file().append(report_page(job.run(), json, recorder.history));
  }
  if (summary) summary->file().append(json_text(json, 2) + "\n");

  if (is_finished && catalogue)
    catalogue->file().append(catalogue_of(job.run().summary().stars, job.run().data().info(), destination.catalogue));
  if (is_finished) images.commit();
  if (is_finished && catalogue) catalogue->commit();
  if (is_finished && plan) save_plan();
  if (is_finished && report) report->commit();
  // A run that can be resumed leaves nothing that the next would have to overwrite.
  if (is_finished || !job.run().waits_in_checkpoint()) {
    if (summary) summary->commit();
    if (recorder.trace) recorder.trace->commit();
  }
  if (is_finished) {
    job.remove_checkpoint();
    listener.note(outcome_text(job.run().summary(), destination.image, clock.seconds()));
  } else {
    listener.note(job.run().waits_in_checkpoint() ? "interrupted; the same command with --resume goes on"
                                                  : "interrupted; no image was written");
  }
  return json;
}

}  // namespace phidecon
