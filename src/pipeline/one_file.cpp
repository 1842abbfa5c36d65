#include "src/pipeline/one_file.hpp"

#include <set>

#include "src/pipeline/catalogue.hpp"
#include "src/pipeline/file_job.hpp"
#include "src/pipeline/outputs.hpp"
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
  bool has_callback() const override { return next_.has_callback(); }
  bool progress(Index part, Index finished, Index total, const Progress& progress) override {
    if (progress.iteration > 0 && !progress.choosing_lambda) {
      if (trace != nullptr) trace->add(part, progress);
      if (progress.iteration == 1 && (history.empty() || part <= history_part_)) {
        history.clear();
        history_part_ = part;
      }
      if (part == history_part_ && (progress.iteration == 1 || !std::isnan(progress.objective)))
        history.push_back(progress);
    }
    return next_.progress(part, finished, total, progress);
  }

  std::vector<std::string> warnings;
  TraceWriter* trace = nullptr;
  std::vector<Progress> history;  // of the first part to be solved

 private:
  Listener& next_;
  Index history_part_ = 0;
};

std::string outcome_text(const Summary& summary, const std::filesystem::path& output, double seconds) {
  std::string text = "wrote " + quoted_name(output) + ": " + std::string(to_string(summary.status)) + " after " +
                     std::to_string(summary.iterations) + " iterations on " + summary.options.device + " in " +
                     rounded_text(seconds, 3) + " s, gap estimate " + rounded_text(summary.gap_estimate, 2);
  if (!std::isnan(summary.psnr)) text += ", PSNR " + rounded_text(summary.psnr) + " dB";
  return text;
}

// From a message that quotes these files, or parts of them such as a.fits[2].
std::string without_folders_of(const std::vector<std::string>& names, std::string message) {
  for (const std::string& name : names) {
    const std::string whole = "'" + printable(name);
    const std::string bare = "'" + printable(without_folder(name));
    for (std::size_t at = message.find(whole); at != std::string::npos; at = message.find(whole, at + bare.size()))
      message.replace(at, whole.size(), bare);
  }
  return message;
}

// An input, chip by chip.
class InputRun {
 public:
  InputRun(const Destination& destination, BatchState& batch, BatchListener& listener)
      : whole_(destination), batch_(batch), settings_(batch.settings), listener_(listener) {}

  Json run() {
    Json json = run_chip(whole_);
    for (std::size_t chip = 1; chip < chips_.size() && is_finished(); ++chip) {
      listener_.note("HDU " + std::to_string(chips_[chip]) + ":");
      const Json more = run_chip(whole_.of_chip(chips_, chip));
      if (settings_.dry_run) continue;
      json["other_chips"].push_back(more);
      for (const Json& warning : more.at("warnings")) json["warnings"].push_back(warning);
      json["status"] = to_string(status_);
    }
    if (!settings_.dry_run) finish(json);
    if (!is_finished()) return json;
    if (settings_.dry_run) outputs_.commit();
    for (const std::string& note : notes_) listener_.note(note);
    return json;
  }

 private:
  // A run that was stopped leaves its summary and its trace, which the next one replaces.
  bool replaces_logs() const { return settings_.write.overwrite || settings_.resume; }

  bool is_finished() const { return status_ != Status::kInterrupted; }

  void claim(const std::filesystem::path& path, const std::string& use) {
    if (claimed_.insert(path).second) batch_.claims.write(path, use);
  }

  // The restored image, and the layers that were asked for.
  std::map<Content, ImageOutput*> open_images(FileJob& job, std::size_t chip) {
    ImageSource& input = *job.run().data().sources().image.source;
    std::map<Content, ImageOutput*> images;
    for (const auto& [named, content] : {std::pair{whole_.image, Content::kImage},
                                         {whole_.points, Content::kPoints},
                                         {whole_.smooth, Content::kSmooth}}) {
      if (named.empty()) continue;
      const std::filesystem::path path = image_path_for_chip(named, chips_, chip);
      if (path != named) claim(path, "the result for a chip");
      const bool keeps_double =
          settings_.request.options().precision == Precision::kDouble && format_for_suffix(path) == OutputFormat::kNpy;
      images[content] = &outputs_.image(path, input.info, settings_.write,
                                        keeps_double ? SampleType::kFloat64 : SampleType::kFloat32);
      images[content]->check_rounding(input);
    }
    return images;
  }

  // The PSFs and maps that have been measured so far.
  void open_side_files(const FileJob& job, bool writes = false) {
    for (const auto& [path, source] : job.side_files()) {
      claim(path, "a measured PSF or map");
      ImageOutput& file =
          outputs_.image(path, source->info, {.overwrite = settings_.write.overwrite}, source->info.type);
      if (writes) file.write(*source);
    }
  }

  void open_logs(const Destination& destination, const ImageInfo& info, Recorder& recorder) {
    if (destination.chip == 0 && !whole_.summary.empty()) summary_.emplace(whole_.summary, replaces_logs());
    if (destination.chip == 0 && !whole_.catalogue.empty()) catalogue_.emplace(whole_.catalogue, info, settings_.write);
    if (!destination.trace.empty())
      recorder.trace = &traces_.emplace_back(destination.trace, replaces_logs(), !settings_.companion("truth").empty());
  }

  void save_plan(const File* file, const FileJob& job, const Destination& destination) {
    if (file == nullptr) return;
    file->append(json_text(job.plan_file(), 1) + "\n");
    notes_.push_back("wrote the plan " + quoted_name(destination.plan));
  }

  void solve(FileJob& job, Recorder& recorder) {
    job.run().survey_while_gpu_starts();
    if (const std::string& why = batch_.workers.lead().device.fallback;
        !why.empty() && !std::exchange(batch_.has_named_device, true)) {
      listener_.note("using the CPU, as there is no GPU to use: " + why);
    }
    job.finish_plan();
    open_side_files(job);
    job.run().solve();
    status_ = std::max(status_, listener_.keep_going() ? job.run().summary().status : Status::kInterrupted);
    can_resume_ = can_resume_ || job.run().waits_in_checkpoint();
    for (const std::string& warning : job.run().summary().warnings) recorder.warn(warning);
  }

  // Returns its summary.
  Json write_images(FileJob& job, const std::map<Content, ImageOutput*>& images, Recorder& recorder) {
    recorder.stages.begin("write");
    Index clipped = 0;
    if (is_finished()) {
      open_side_files(job, true);
      const std::string record = json_text(job.record());
      for (const auto& [content, file] : images) clipped += file->write(*job.run().result(content), record);
    }
    const SampleType type = images.at(Content::kImage)->type();
    recorder.tell_of_clipping(clipped, type);
    Json json = job.report_json();
    if (!is_finished()) json["status"] = to_string(Status::kInterrupted);
    const std::optional<double> scale = settings_.write.scale;
    json["output"] = images.at(Content::kImage)->path().string();
    json["output_type"] = type_name(type);
    json["output_scale"] = !scale ? Json() : (*scale > 0 ? Json(*scale) : Json("auto"));
    json["clipped"] = clipped;
    json["warnings"] = recorder.warnings;
    Summary times;
    recorder.stages.record_in(times);
    json.update(times_json(times));
    return json;
  }

  // A report is passed on with its result, so it names no folder either.
  Json for_report(Json summary, const FileJob& job) const {
    summary.update(job.record());
    for (const char* key : {"output", "truth"}) {
      if (summary[key].is_string()) summary[key] = without_folder(summary[key].get<std::string>());
    }
    std::vector<std::string> names = settings_.psfs;
    names.push_back(whole_.input.string());
    for (const auto& [role, file] : settings_.companions) names.push_back(file);
    for (Json& warning : summary["warnings"]) warning = without_folders_of(names, warning);
    return summary;
  }

  Json run_chip(const Destination& destination) {
    const Stopwatch clock;
    Recorder recorder(listener_, destination.chip == 0 ? batch_.warnings : std::vector<std::string>());
    FileJob job(destination, settings_, batch_.workers, recorder);
    const ImageInfo& info = job.run().data().info();
    if (destination.chip == 0) chips_ = info.chips;
    const auto has_stars = [](const Options& options) { return options.stars > 0; };
    if (!whole_.catalogue.empty() && std::ranges::none_of(job.run().outline().channels, has_stars))
      throw InputError("--catalogue lists the stars that are fitted, but the plan has none");
    for (const std::filesystem::path& path : {destination.plan, destination.report, destination.trace}) {
      if (destination.chip > 0) claim(path, "a record of a chip");
    }
    const File* plan = outputs_.file(destination.plan, replaces_logs());
    if (settings_.dry_run) {
      if (plan != nullptr && !job.run().finish_plan()) status_ = Status::kInterrupted;
      if (is_finished()) save_plan(plan, job, destination);
      listener_.note(job.describe_input());
      listener_.planned(destination.input, job.run().schedule().describe());
      return {};
    }
    const std::map<Content, ImageOutput*> images = open_images(job, destination.chip);
    open_side_files(job);
    const File* report = outputs_.file(destination.report, settings_.write.overwrite);
    open_logs(destination, info, recorder);

    solve(job, recorder);
    Json json = write_images(job, images, recorder);
    if (!is_finished()) return json;
    if (report != nullptr) {
      if (job.run().waits_in_checkpoint()) batch_.workers.release();  // memory is short
      report->append(report_page(job.run(), for_report(json, job), recorder.history));
    }
    if (catalogue_) catalogue_->add(job.run().summary().stars, info, chips_.empty() ? 0 : chips_[destination.chip]);
    save_plan(plan, job, destination);
    notes_.push_back(outcome_text(job.run().summary(), images.at(Content::kImage)->path(), clock.seconds()));
    checkpoints_.push_back(job.close_checkpoint());
    return json;
  }

  void finish(const Json& json) {
    if (summary_) summary_->file().append(json_text(json, 2) + "\n");
    if (is_finished()) {
      if (catalogue_) catalogue_->write();
      outputs_.commit();
      if (catalogue_) catalogue_->commit();
    }
    // A run that can be resumed leaves nothing that the next would have to overwrite.
    if (is_finished() || !can_resume_) {
      if (summary_) summary_->commit();
      for (TraceWriter& trace : traces_) trace.commit();
    }
    if (!is_finished()) {
      return listener_.note(can_resume_ ? "interrupted; the same command with --resume goes on"
                                        : "interrupted; no image was written");
    }
    std::error_code ignored;
    for (const std::filesystem::path& checkpoint : checkpoints_) std::filesystem::remove(checkpoint, ignored);
  }

  const Destination& whole_;
  BatchState& batch_;
  const JobSettings& settings_;
  BatchListener& listener_;
  std::vector<int> chips_;
  Outputs outputs_;
  std::optional<OutputFile> summary_;
  std::optional<Catalogue> catalogue_;
  std::list<TraceWriter> traces_;
  std::set<std::filesystem::path> claimed_;
  std::vector<std::filesystem::path> checkpoints_;  // that are stale once the outputs are in place
  std::vector<std::string> notes_;                  // likewise for then
  Status status_ = Status::kConverged;              // the worst so far
  bool can_resume_ = false;
};

}  // namespace

Json run_file(const Destination& destination, BatchState& batch, BatchListener& listener) {
  return InputRun(destination, batch, listener).run();
}

}  // namespace phidecon
