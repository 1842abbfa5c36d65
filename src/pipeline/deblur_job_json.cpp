// A job as JSON: what a checkpoint must match, the settings that repeat it, and its summary.
#include <algorithm>

#include "src/pipeline/checksum.hpp"
#include "src/pipeline/deblur_job.hpp"
#include "src/pipeline/repeat_command.hpp"
#include "src/platform/memory.hpp"

namespace phidecon {
namespace {

Json path_or_null(const std::filesystem::path& path) { return path.empty() ? Json() : Json(path.string()); }

}  // namespace

// The device, the threads and the memory budget change a result by rounding at most, so a resumed run may differ in
// them.
Json DeblurJob::identity() const {
  Json json = options_json(given_);
  for (const OptionRow& row : option_table()) {
    // The PSF's checksum is taken after it is mended.
    if (row.effect == OptionRow::Effect::kRounding || row.effect == OptionRow::Effect::kPsf)
      json.erase(std::string(row.name));
  }
  if (settings_.keeps_layers()) json["layers"] = true;
  if (settings_.restores) json["left_to_restore"] = settings_.open();
  if (input_.uses_dq()) json["dq"] = true;
  json["axes"] = input_.info().axes;
  json["hdu"] = settings_.read.hdu ? Json(*settings_.read.hdu) : Json();
  json["srgb"] = settings_.srgb;
  json["tile"] = settings_.tile ? Json(*settings_.tile) : Json();
  for (const Image<double>* psf : request_.psfs) json["PSF_checksum"].push_back(pixels_checksum(*psf));
  json["series"] = settings_.read.series ? Json(*settings_.read.series) : Json();
  // Sizes can split the same axes in several ways.
  if (settings_.read.axes.find_first_of("123456789") != std::string::npos) json["split_shape"] = input_.info().shape;
  std::size_t number = 0;
  for (const auto& [role, path] : {std::pair{"input", destination_.input},
                                   {"background", settings_.background},
                                   {"mask", settings_.mask},
                                   {"truth", settings_.truth}}) {
    json[role + std::string("_checksum")] =
        files_checksum(input_.files_of(number++), [this] { return listener_.keep_going(); });
    if (const std::string part = ImageName(path).part; !part.empty()) json[role + std::string("_part")] = part;
  }
  return json;
}

Json DeblurJob::settings_json() const {
  std::vector<Options> used = channels_;
  for (Options& options : used) {
    if (has_choices_) options = resolved_options(options, input_.has_depth());
    options.device = summary_.options.device;
    options.threads = summary_.options.threads;
  }
  Json json = options_json(used);
  // Defaults that follow lambda have no one value if the channels differ.
  for (const char* key : {"beta", "tau0"}) {
    if (json[key].is_array()) json[key] = nullptr;
  }
  json["lambda_chosen"] = !given_[0].lambda && given_[0].method != Method::kRichardsonLucy;
  json["prior_chosen"] = given_[0].prior == Prior::kAuto;
  json["input"] = destination_.input.string();
  json["axes"] = input_.info().axes;
  json["hdu"] = settings_.read.hdu ? Json(*settings_.read.hdu) : Json();
  json["srgb"] = settings_.srgb;
  json["dq"] = input_.uses_dq();
  const std::vector<std::string>& psfs = input_.psfs().arguments;
  json["psf"] = psfs.size() == 1 ? Json(psfs[0]) : Json(psfs);
  json["series"] = settings_.read.series ? Json(*settings_.read.series) : Json();
  json["background_file"] = path_or_null(settings_.background);
  json["mask"] = path_or_null(settings_.mask);
  json["tiles"] = plan_.grid.tiles_in_problem();
  const Shape& core = plan_.grid.core_shape();
  json["tile_shape"] = {core.depth, core.height, core.width};
  json["overlap"] = plan_.grid.overlap();
  if (settings_.restores && has_choices_) {
    json["findings"] = findings_.lines;
    json["command"] = repeat_command(destination_, settings_, input_, channels_);
  }
  return json;
}

Json DeblurJob::report_json() const {
  Json json = summary_json(summary_);
  json.update(settings_json());
  json["truth"] = path_or_null(settings_.truth);
  json["shape"] = input_.info().shape;
  json["memory"] = settings_.memory ? Json(*settings_.memory) : Json();
  json["planned_host_bytes"] = plan_.host_bytes;
  json["planned_gpu_bytes"] = plan_.gpu_bytes;
  json["peak_resident_bytes"] = peak_resident_bytes();
  json["parts"] = request_.volumes * plan_.grid.count();
  json["parts_resumed"] = resumed_parts_;
  Index iterations = 0;
  for (const auto& [part, outcome] : outcomes_) iterations += outcome.summary.iterations;
  json["iterations_in_all_parts"] = iterations;
  json["gpus"] = Json::array();
  Index solvers = 0;
  for (const Worker& worker : workers_.opened()) {
    if (worker.device.settings.gpu && worker.solvers_made() > 0) json["gpus"].push_back(*worker.device.settings.gpu);
    solvers += worker.solvers_made();
  }
  json["solvers_made"] = solvers;
  return json;
}

}  // namespace phidecon
