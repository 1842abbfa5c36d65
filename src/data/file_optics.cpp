#include "src/data/file_optics.hpp"

#include <regex>

#include "src/support/text.hpp"

namespace phidecon {
namespace {

Optics::Channel channel_optics(const ImageInfo& image, Index channel) {
  const std::vector<Optics::Channel>& channels = image.metadata.optics.channels;
  const bool is_listed = channel < std::ssize(channels) && std::ssize(channels) == image.extent('C');
  return is_listed ? channels[static_cast<std::size_t>(channel)] : Optics::Channel{};
}

// The whole name must say so, as "DIC", "TL Brightfield" and "T PMT-T2" do, and "trans-Golgi" does not.
bool names_transmitted_light(const std::string& name) {
  constexpr std::size_t kLongest = 64;
  static const std::regex usual(
      R"((\d+x)?(tl)?(dic|bf|(bright|dark)field|phase(contrast)?|trans(mitted(light)?|mission)?|td|tl|tpmt|esid|chd))"
      R"((t?\d+x?)?)");
  std::string plain = lower_case(name);
  std::erase_if(plain, [](char c) { return c == ' ' || c == '-' || c == '_'; });
  return plain.size() <= kLongest && std::regex_match(plain, usual);
}

// No lens has an NA above the index of its medium, so such an index was never set.
double immersion_index(const Optics& optics, double na) {
  if (optics.index > na) return optics.index;
  if (na > 0 && na < 1) return 1;
  return na > 1.25 ? 1.515 : 0;
}

// A file that does not say so gives the pinhole's size either where it is or as the sample sees it, and only one of
// those is plausible.
double pinhole_in_airy_units(const Optics::Channel& light, double magnification, const PsfSpec& spec) {
  constexpr double kWidest = 50;
  constexpr double kPinholeOfDisk = 50;  // in micrometres, as on most of Yokogawa's
  if (light.airy_units > 0) return rounded(std::min(light.airy_units, kWidest), 3);
  const double pinhole = light.pinhole == 0 && spec.model == "spinningdisk" ? kPinholeOfDisk : light.pinhole;
  const double as_seen = pinhole / (1.22 * spec.value_or("wavelength") / 1000 / spec.value_or("na"));
  const double units = as_seen <= 8 ? as_seen : as_seen / magnification;
  return units >= 0.2 && units <= kWidest ? rounded(units, 3) : 0;
}

}  // namespace

std::string mode_of(const ImageInfo& image, Index channel) {
  const bool has_names = std::ssize(image.metadata.channel_names) == image.extent('C');
  if (has_names && names_transmitted_light(image.metadata.name_of(channel))) return std::string(kTransmitted);
  const Optics::Channel light = channel_optics(image, channel);
  // Light of a far longer wavelength can excite a dye only in pairs of photons.
  const bool is_scanned = light.mode.empty() || light.mode == "confocal";
  if (is_scanned && light.emission > 0 && light.excitation > std::max(1.2 * light.emission, 0.68)) return "twophoton";
  if (!light.mode.empty()) return light.mode;
  return light.pinhole > 0 || light.airy_units > 0 ? "confocal" : "widefield";
}

PsfSpec with_file_optics(PsfSpec spec, const ImageInfo& image, Index channel) {
  const Optics& optics = image.metadata.optics;
  const Optics::Channel light = channel_optics(image, channel);
  const PixelSize size = image.metadata.pixel_size.in_micrometres();
  const double nanometres = size.unit == "um" ? 1000 : 0;
  const auto offer = [&](const std::string& name, double value) {
    if (value > 0 && std::ranges::count(spec.names(), name) > 0) spec.named.emplace(name, rounded(value, 7));
  };
  offer("na", optics.na);
  offer("index", immersion_index(optics, spec.value_or("na")));
  offer("wavelength", 1000 * light.emission);
  offer("excitation", 1000 * light.excitation);
  if (image.extent('Y') == 1 && !spec.missing().empty()) spec.named.emplace("dy", 0);
  if (!spec.named.contains("dxy") && std::abs(size.y - size.x) > 0.02 * size.x) offer("dy", nanometres * size.y);
  offer("dxy", nanometres * size.x);
  if (image.extent('Z') > 1) offer("dz", nanometres * size.z);
  offer("pinhole", pinhole_in_airy_units(light, optics.magnification, spec));
  return spec;
}

}  // namespace phidecon
