#include "src/imaging/summary_json.hpp"

namespace phidecon {
namespace {

constexpr int kSummaryFormat = 1;

template <class T>
Json or_null(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

}  // namespace

Json options_json(const Options& options) {
  return {{"method", to_string(options.method)},
          {"device", options.device},
          {"lambda", or_null(options.lambda)},
          {"mu", options.mu},
          {"boundary", to_string(options.boundary)},
          {"z_weight", options.z_weight},
          {"background", options.background},
          {"offset", options.offset},
          {"gain", options.gain},
          {"read_noise", options.read_noise},
          {"saturation", or_null(options.saturation)},
          {"scaling", to_string(options.scaling)},
          {"psi", or_null(options.psi)},
          {"alpha", or_null(options.alpha)},
          {"beta", or_null(options.beta)},
          {"tau0", or_null(options.tau0)},
          {"tau_max", or_null(options.tau_max)},
          {"adaptive_beta", options.adaptive_beta},
          {"tolerance", options.tolerance},
          {"max_iterations", options.max_iterations},
          {"fixed_iterations", or_null(options.iterations)},
          {"precision", to_string(options.precision)},
          {"threads", options.threads},
          {"psf_centre", options.psf_centre},
          {"psf_subtract_pedestal", options.psf_subtract_pedestal}};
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
               {"total_seconds", summary.total_seconds},
               {"tiles", 1},
               {"convolution", summary.convolution},
               {"warnings", summary.warnings}};
  json.update(options_json(summary.options));
  return json;
}

std::string json_text(const Json& json, int indent) {
  return json.dump(indent, ' ', true, Json::error_handler_t::replace);
}

std::string to_json(const Summary& summary) { return json_text(summary_json(summary)); }

}  // namespace phidecon
