// A run as JSON: the settings that repeat it, and its summary.
#include "src/model/summary_json.hpp"
#include "src/platform/memory.hpp"
#include "src/run/methods_paragraph.hpp"
#include "src/run/run.hpp"

namespace phidecon {

Json Run::settings_json() const {
  std::vector<Options> used = plan_.channels;
  for (Options& options : used) {
    if (plan_.is_finished) options = resolved_options(options, plan_.has_depth());
    options.device = summary_.options.device;
    options.threads = summary_.options.threads;
  }
  Json json = options_json(used);
  // Defaults that follow lambda have no one value if the channels differ.
  for (const char* key : {"beta", "tau0"}) {
    if (json[key].is_array()) json[key] = nullptr;
  }
  const Options& given = request_.options();
  json["lambda_chosen"] = !given.lambda && request_.plan_file.empty() && given.method != Method::kRichardsonLucy;
  json["prior_chosen"] = given.prior == Prior::kAuto;
  json["axes"] = data_.info().axes;
  json["srgb"] = plan_.transfer == kSrgb;
  json["transfer"] = transfer_json(plan_.transfer);
  json["dq"] = plan_.dq_bits != 0;
  json["tiles"] = schedule().grid().tiles_in_problem();
  const Shape& core = schedule().grid().core_shape();
  json["tile_shape"] = {core.depth, core.height, core.width};
  json["overlap"] = schedule().grid().overlap();
  if (plan_.is_finished) json["findings"] = summary_.findings;
  return json;
}

Json Run::report_json() const {
  Json json = summary_json(summary_);
  json.update(settings_json());
  json["shape"] = data_.info().shape;
  json["memory"] = request_.memory ? Json(*request_.memory) : Json();
  json["planned_host_bytes"] = schedule().memory().host_bytes;
  json["planned_gpu_bytes"] = schedule().memory().gpu_bytes;
  json["peak_resident_bytes"] = peak_resident_bytes();
  json["parts"] = schedule().parts();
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
  if (plan_.is_finished) json["methods"] = methods_paragraph(json);
  return json;
}

}  // namespace phidecon
