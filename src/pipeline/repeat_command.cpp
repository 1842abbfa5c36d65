#include "src/pipeline/repeat_command.hpp"

#include "src/model/option_table.hpp"
#include "src/platform/shell.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// A name that starts with a dash would be taken for a flag.
std::string file_word(const std::string& name) { return shell_word(name.starts_with('-') ? "./" + name : name); }

std::string flags_of_plan(const Plan& plan, const Request& request, const Dataset& data) {
  const Metadata& metadata = data.info().metadata;
  const Sources& sources = data.sources();
  std::string flags;
  if (plan.transfer != Request().transfer_of(data.info())) flags = plan.decodes() ? " --srgb" : " --srgb=false";
  if (metadata.quality) flags += plan.dq_bits == 0 ? " --dq=false" : "";
  if (metadata.quality && plan.dq_bits != 0 && request.dq_bits) flags += " --dq-bits " + std::to_string(plan.dq_bits);
  if ((metadata.error || metadata.weight) && !sources.variance.source && !sources.weights.source)
    flags += " --errors=false";
  if (!plan.blank.empty()) flags += " --skip-blank";
  // Left out at their defaults, these would be taken from the files, or asked for again.
  OptionNames always;
  if (plan.has_depth()) always.emplace("z_weight");
  for (const char* name : {"psf_scale", "psf_scale_z", "psf_swap_xz"}) {
    if (request.given.contains(name)) always.emplace(name);
  }
  return flags + flags_between(std::vector<Options>(plan.channels.size()), plan.channels, always);
}

}  // namespace

std::string repeat_command(const Destination& destination, const JobSettings& settings, const Run& run,
                           const std::vector<std::string>& psfs, const std::map<std::string, std::string>& estimated,
                           const std::function<std::string(const std::filesystem::path&)>& shown) {
  const Plan& plan = run.plan();
  std::string command = "phidecon deblur " + file_word(shown(destination.input));
  const auto add = [&](const std::string& flag, const std::string& value) {
    if (!value.empty()) command += " " + flag + " " + file_word(shown(value));
  };
  const auto add_number = [&](const std::string& flag, const auto& value) {
    if (value) add(flag, std::to_string(*value));
  };
  const Request& request = settings.request;
  const std::string plan_file = destination.plan.empty() ? request.plan_file : destination.plan.string();
  add("--plan", plan_file);
  for (const std::string& psf : plan_file.empty() ? psfs : std::vector<std::string>()) add("--psf", psf);
  add("--axes", settings.read.axes.empty() && run.data().info().axes == "SYX" ? "SYX" : settings.read.axes);
  add_number("--hdu", settings.read.hdu);
  add_number("--series", settings.read.series);
  for (const Role& role : kRoles) {
    std::string name(role.name);
    const std::string file =
        estimated.contains(name) && plan_file.empty() ? estimated.at(name) : settings.companion(name);
    std::ranges::replace(name, '_', '-');
    if (name != "truth") add("--" + name, file);
  }
  if (plan_file.empty()) {
    command += flags_of_plan(plan, request, run.data());
  } else if (destination.plan.empty()) {
    command += flags_between(request.channels, request.channels, request.given);
  }
  if (request.again) command += " --again";
  if (!request.blanks_gaps) command += " --blank-gaps=false";
  add_number("--memory", settings.request.memory);
  if (const TileGrid& grid = run.schedule().grid(); settings.request.tile || grid.is_tiled())
    add("--tile", tile_text(run.schedule().needs().core.value_or(grid.core_shape())));
  if (settings.write.flips_rows) command += " --flip-rows";
  if (settings.write.type) add("--output-type", std::string(type_name(*settings.write.type)));
  if (const std::optional<double> scale = settings.write.scale)
    add("--output-scale", *scale > 0 ? exact_text(*scale) : "auto");
  add("--catalogue", destination.catalogue.string());
  if (plan.has_points()) {
    add("--points-output", destination.points.string());
    add("--smooth-output", destination.smooth.string());
  }
  add("-o", destination.image.string());
  // Run again, one that replaced its own input would deblur the result.
  return is_same_path(ImageName(destination.input).file, destination.image) ? command : command + " --overwrite";
}

}  // namespace phidecon
