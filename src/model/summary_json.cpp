#include "src/model/summary_json.hpp"

#include <phidecon/error.hpp>

#include "kernels/samples.hpp"
#include "src/model/validation.hpp"

namespace phidecon {
namespace {

constexpr int kSummaryFormat = 1;

}  // namespace

Json times_json(const Summary& summary) {
  Json stages = Json::object();
  for (const auto& [stage, seconds] : summary.stage_seconds) stages[stage] = seconds;
  return {{"total_seconds", summary.total_seconds}, {"stage_seconds", stages}};
}

Json summary_json(const Summary& summary) {
  Json json = {{"format_version", kSummaryFormat},
               {"version", PHIDECON_VERSION},
               {"status", to_string(summary.status)},
               {"iterations", summary.iterations},
               {"convolutions", summary.convolutions},
               {"objective", summary.objective},
               {"gap_estimate", summary.gap_estimate},
               {"psnr", summary.psnr},
               {"solve_seconds", summary.solve_seconds},
               {"tiles", 1},
               {"convolution", summary.convolution},
               {"graph_capture_fell_back", summary.graph_capture_fell_back},
               {"misfit", summary.misfit},
               {"findings", summary.findings},
               {"warnings", summary.warnings}};
  json.update(times_json(summary));
  json.update(options_json(summary.options));
  if (!summary.plan.empty()) json["plan"] = Json::parse(summary.plan);
  return json;
}

Json image_json(const Image<double>& image) {
  const Shape& shape = image.shape();
  return {{"shape", {shape.depth, shape.height, shape.width}}, {"pixels", std::vector(image.begin(), image.end())}};
}

Image<double> image_of_json(const Json& json) {
  const auto pixels = json.at("pixels").get<std::vector<double>>();
  const auto lengths = json.at("shape").get<Offset>();
  const Shape shape = {lengths[0], lengths[1], lengths[2]};
  validate(shape, {});
  if (shape.count() != std::ssize(pixels)) throw InputError("a PSF has the wrong number of pixels");
  return to_image<double>({pixels.data(), shape});
}

std::string json_text(const Json& json, int indent) {
  return json.dump(indent, ' ', true, Json::error_handler_t::replace);
}

std::string to_json(const Summary& summary) { return json_text(summary_json(summary)); }

}  // namespace phidecon
