#include "src/pipeline/repeat_command.hpp"

#include "src/imaging/options/table.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// A name that starts with a dash would be taken for a flag.
std::string file_word(const std::string& name) { return shell_word(name.starts_with('-') ? "./" + name : name); }

}  // namespace

std::string repeat_command(const Destination& destination, const JobSettings& settings, const JobInput& input,
                           const std::vector<Options>& channels) {
  std::string command = "phidecon deblur " + file_word(destination.input.string());
  const auto add = [&](const std::string& flag, const std::string& value) {
    if (!value.empty()) command += " " + flag + " " + file_word(value);
  };
  const auto add_number = [&](const std::string& flag, const auto& value) {
    if (value) add(flag, std::to_string(*value));
  };
  for (const std::string& psf : input.psfs().arguments) add("--psf", psf);
  add("--axes", settings.read.axes);
  add_number("--hdu", settings.read.hdu);
  add_number("--series", settings.read.series);
  if (settings.srgb) command += " --srgb";
  if (input.info().metadata.quality_hdu) command += input.uses_dq() ? " --dq" : " --dq=false";
  add("--mask", settings.mask.string());
  add("--background", settings.background.string());
  command += flags_between(std::vector<Options>(channels.size()), channels);
  // At its default it would be missing above, and deblur would take it from the file.
  if (channels[0].z_weight == 1 && input.has_depth()) command += " --z-weight 1";
  add_number("--memory", settings.memory);
  add_number("--tile", settings.tile);
  if (settings.write.type) add("--output-type", std::string(type_name(*settings.write.type)));
  if (const std::optional<double> scale = settings.write.scale)
    add("--output-scale", *scale > 0 ? exact_text(*scale) : "auto");
  if (std::ranges::count(channels, Prior::kPoints, &Options::prior) > 0) {
    add("--points-output", destination.points.string());
    add("--smooth-output", destination.smooth.string());
  }
  add("-o", destination.image.string());
  return command + " --overwrite";
}

}  // namespace phidecon
