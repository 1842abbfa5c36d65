// From the text of `phidecon deblur`'s flags to settings.
#include <algorithm>

#include "src/cli/commands.hpp"
#include "src/imaging/options/table.hpp"
#include "src/imaging/options/validation.hpp"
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

// A list gives each channel its own value.
void apply(const OptionRow& row, const std::string& text, JobSettings& job) {
  const bool takes_list = row.effect == OptionRow::Effect::kMinimiserOfChannel;
  const std::vector<std::string_view> fields = takes_list ? split(text, ',') : std::vector<std::string_view>{text};
  if (row.name == "background" &&
      !std::ranges::all_of(fields, [](std::string_view field) { return parse_number(field).has_value(); })) {
    job.background = text;
    return;
  }
  if (fields.size() > 1 && job.channels.size() == 1) job.channels.resize(fields.size(), job.channels[0]);
  if (fields.size() > 1 && fields.size() != job.channels.size()) {
    throw InputError(row.flag() + " has " + std::to_string(fields.size()) + " values, but another flag has " +
                     std::to_string(job.channels.size()));
  }
  for (std::size_t i = 0; i < job.channels.size(); ++i) row.parse(job.channels[i], fields[i % fields.size()]);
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
  if (output.path.empty() && !job.dry_run) throw InputError("--output is required; see --help");
  JobSettings result = job;
  result.outputs.image = output.path;
  result.write = output.options();
  for (const OptionRow& row : option_table()) {
    const auto given = options.find(row.name);
    if (given == options.end()) continue;
    apply(row, given->second, result);
    result.given.emplace(row.name);
  }
  if (result.restores) {
    for (Options& channel : result.channels) channel = with_restore_defaults(channel, result.given);
  }
  if (!memory.empty()) result.memory = parse_bytes(memory);
  if (result.tile) require_positive("tile", static_cast<double>(*result.tile));
  for (const Options& channel : result.channels) validate(channel);
  const auto may_have_points = [](const Options& each) {
    return each.prior == Prior::kPoints || each.prior == Prior::kAuto;
  };
  if (result.keeps_layers() && std::ranges::none_of(result.channels, may_have_points)) {
    throw InputError("only --prior points, or auto, has layers to write apart");
  }
  return result;
}

}  // namespace phidecon
