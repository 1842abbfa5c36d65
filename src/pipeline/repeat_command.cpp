#include "src/pipeline/repeat_command.hpp"

#include "src/imaging/options/table.hpp"
#include "src/platform/shell.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// A name that starts with a dash would be taken for a flag.
std::string file_word(const std::string& name) { return shell_word(name.starts_with('-') ? "./" + name : name); }

}  // namespace

std::string repeat_command(const Destination& destination, const JobSettings& settings, const Run& run,
                           const std::vector<std::string>& psfs, const std::map<std::string, std::string>& estimated) {
  const Plan& plan = run.plan();
  const std::vector<Options>& channels = plan.channels;
  std::string command = "phidecon deblur " + file_word(destination.input.string());
  const auto add = [&](const std::string& flag, const std::string& value) {
    if (!value.empty()) command += " " + flag + " " + file_word(value);
  };
  const auto add_number = [&](const std::string& flag, const auto& value) {
    if (value) add(flag, std::to_string(*value));
  };
  for (const std::string& psf : psfs) add("--psf", psf);
  add("--axes", settings.read.axes.empty() && run.data().info().axes == "SYX" ? "SYX" : settings.read.axes);
  add_number("--hdu", settings.read.hdu);
  add_number("--series", settings.read.series);
  if (plan.srgb) command += " --srgb";
  if (run.data().info().metadata.quality_hdu) command += plan.dq_bits != 0 ? " --dq" : " --dq=false";
  if (plan.dq_bits != 0 && plan.dq_bits != kAllBits) add("--dq-bits", std::to_string(plan.dq_bits));
  if (!plan.blank.empty()) command += " --skip-blank";
  const Sources& sources = run.data().sources();
  if ((sources.variance.source || sources.weights.source) &&
      (settings.companion("variance") + settings.companion("weights")).empty())
    command += " --errors";
  for (const Role& role : kRoles) {
    std::string name(role.name);
    const std::string file = estimated.contains(name) ? estimated.at(name) : settings.companion(name);
    std::ranges::replace(name, '_', '-');
    if (name != "truth") add("--" + name, file);
  }
  command += flags_between(std::vector<Options>(channels.size()), channels);
  // At its default it would be missing above, and deblur would take it from the file.
  if (channels[0].z_weight == 1 && plan.has_depth()) command += " --z-weight 1";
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
