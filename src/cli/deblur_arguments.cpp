// From the text of `phidecon deblur`'s flags to settings.
#include "src/cli/commands.hpp"
#include "src/imaging/validation.hpp"
#include "src/support/ranges.hpp"

namespace phidecon {
namespace {

// Such as 512M, 1.5G or 2GiB. The units are powers of 1024.
Index parse_bytes(const std::string& text) {
  const std::string lower = lower_case(text);
  const std::size_t unit_start = std::min(lower.find_first_of("kmgtb"), lower.size());
  const std::string unit = lower.substr(unit_start);
  double bytes = parse_number(lower.substr(0, unit_start)).value_or(0);
  bool has_unit = unit.empty() || unit == "b";
  double multiple = 1;
  for (const std::string prefix : {"k", "m", "g", "t"}) {
    multiple *= 1024;
    if (unit != prefix && unit != prefix + "b" && unit != prefix + "ib") continue;
    bytes *= multiple;
    has_unit = true;
  }
  if (!has_unit || !(bytes >= 1 && bytes < 1e17))
    throw InputError("memory is '" + text + "', but must be a size such as 512M or 2G");
  return static_cast<Index>(bytes);
}

std::vector<double> parse_lambdas(const std::string& text) {
  std::vector<double> lambdas;
  if (text == "auto") return lambdas;
  for (const std::string_view field : split(text, ',')) {
    const std::optional<double> lambda = parse_number(field);
    if (!lambda) throw InputError("lambda is '" + text + "', but must be auto, a number, or a number for each channel");
    require_nonnegative("lambda", *lambda);
    lambdas.push_back(*lambda);
  }
  return lambdas;
}

}  // namespace

WriteOptions OutputArguments::options() const {
  WriteOptions result = {.overwrite = overwrite};
  if (!type.empty()) result.type = parse_sample_type(type);
  if (scale.empty()) return result;
  result.scale = parse_number(scale).value_or(0);
  if (scale == "auto" || (*result.scale > 0 && std::isfinite(*result.scale))) return result;
  throw InputError("output-scale is '" + scale + "', but must be auto or a number above 0");
}

JobSettings DeblurArguments::settings() const {
  if (output.path.empty() && !dry_run) throw InputError("--output is required; see --help");
  output.options();
  JobSettings job = given;
  Options& options = job.options;
  job.lambdas = parse_lambdas(lambda);
  job.has_z_weight = z_weight.has_value();
  job.trace = !trace.empty();
  job.overwrite = output.overwrite;
  options.z_weight = z_weight.value_or(1);
  options.boundary = parse_boundary(boundary);
  options.method = parse_method(method);
  options.scaling = parse_scaling(scaling);
  options.precision = parse_precision(precision);
  if (const std::optional<double> level = parse_number(background)) {
    options.background = *level;
  } else {
    job.background = background;
  }
  if (!memory.empty()) job.memory = parse_bytes(memory);
  if (job.tile) require_positive("tile", static_cast<double>(*job.tile));
  validate(options);
  return job;
}

}  // namespace phidecon
