#include <cmath>
#include <map>
#include <phidecon/error.hpp>

#include "src/io/tiff/description.hpp"
#include "src/support/text.hpp"

namespace phidecon {

std::optional<PageArrangement> parse_imagej_description(std::string_view text, Index samples) {
  if (!text.starts_with("ImageJ=") && !text.starts_with("SCIFIO=")) return std::nullopt;
  std::map<std::string_view, std::string_view> entries;
  for (const std::string_view line : split(text, '\n')) {
    const std::size_t equals = line.find('=');
    if (equals != std::string_view::npos) entries[trim(line.substr(0, equals))] = trim(line.substr(equals + 1));
  }
  const auto count = [&](std::string_view key) {
    const Index value = entries.contains(key) ? parse_integer(entries[key]).value_or(0) : 1;
    if (value < 1) throw InputError("its ImageJ description has a bad value for " + std::string(key));
    return value;
  };
  const auto length = [&](std::string_view key) {
    const double value = std::abs(parse_number(entries[key]).value_or(0));
    return std::isfinite(value) ? value : 0;
  };

  PageArrangement pages = {"ImageJ TIFF", "TZC", {count("frames"), count("slices"), count("channels")}};
  // Some writers count the samples of a colour page as channels.
  if (samples > 1 && pages.shape[2] == samples) pages.shape[2] = 1;
  const Index planes = checked_count(pages.shape);
  const Index images = count("images");
  if (planes == 1 && count("channels") == 1) {
    pages.shape[1] = images;
  } else if (entries.contains("images") && images != planes && images != planes * samples) {
    throw InputError("its ImageJ description has " + std::to_string(images) + " images, but its axes need " +
                     std::to_string(planes));
  }

  PixelSize& size = pages.metadata.pixel_size;
  size = {.z = length("spacing"), .unit = std::string(entries["unit"])};
  // ImageJ leaves out a spacing of 1. In our own files, a spacing that is left out is unknown.
  const bool is_calibrated = !size.unit.empty() && !size.unit.starts_with("pixel");
  const bool is_ours = entries.contains("phidecon") || entries.contains("nospacing");
  if (is_calibrated && pages.shape[1] > 1 && entries["spacing"].empty() && !is_ours) {
    size.z = 1;
    pages.notes.push_back("it states no plane spacing, which to ImageJ means 1 " + printable(size.unit));
  }
  // Depth may have a unit of its own.
  if (entries.contains("zunit") && entries["zunit"] != size.unit) {
    const PixelSize depth = PixelSize{.z = size.z, .unit = std::string(entries["zunit"])}.in_micrometres();
    const PixelSize unit = PixelSize{.z = 1, .unit = size.unit}.in_micrometres();
    size.z = depth.unit == unit.unit ? depth.z / unit.z : 0;
  }
  const std::map<std::string_view, double> seconds = {{"", 1},      {"sec", 1},  {"s", 1},
                                                      {"ms", 1e-3}, {"min", 60}, {"h", 3600}};
  if (seconds.contains(entries["tunit"]))
    pages.metadata.frame_interval = length("finterval") * seconds.at(entries["tunit"]);
  // A calibration function. 0 is a straight line, which is also how ImageJ stores signed 16-bit values.
  if (entries["cf"] == "0") {
    const std::optional<double> offset = parse_number(entries["c0"]);
    const std::optional<double> scale = parse_number(entries["c1"]);
    if (!offset || !scale || !std::isfinite(*offset + *scale)) throw InputError("its ImageJ calibration is not valid");
    pages.offset = *offset;
    pages.scale = *scale;
  } else if (!entries["cf"].empty()) {
    pages.warnings.emplace_back(
        "its ImageJ calibration curve is not applied, so its values may not be linear in light");
  }
  return pages;
}

std::string imagej_description(const ImageInfo& info, const std::string& settings) {
  std::string text = "ImageJ=1.11a\n";
  const auto add = [&](bool wanted, const std::string& key, const std::string& value) {
    if (wanted) text += key + "=" + value + "\n";
  };
  add(true, "images", std::to_string(info.extent('T') * info.extent('Z') * info.extent('C')));
  for (const auto& [axis, key] : {std::pair{'C', "channels"}, {'Z', "slices"}, {'T', "frames"}}) {
    add(info.extent(axis) > 1, key, std::to_string(info.extent(axis)));
  }
  add(info.extent('C') * info.extent('T') > 1, "hyperstack", "true");
  add(info.extent('C') > 1, "mode", info.metadata.colour_of(0).empty() ? "grayscale" : "composite");
  const PixelSize& size = info.metadata.pixel_size;
  const bool is_micron =
      PixelSize{.x = 1, .unit = size.unit}.in_micrometres().x == 1 && size.in_micrometres().unit == "um";
  add(!size.unit.empty(), "unit", is_micron ? "micron" : printable(size.unit));
  add(size.z > 0, "spacing", exact_text(size.z));
  add(size.z <= 0 && !size.unit.empty() && info.extent('Z') > 1, "nospacing", "true");
  add(info.metadata.frame_interval > 0, "finterval", exact_text(info.metadata.frame_interval));
  add(!settings.empty(), "phidecon", settings);
  return text;
}

}  // namespace phidecon
