#include <algorithm>
#include <map>
#include <utility>

#include "src/io/tiff/ome_xml.hpp"

namespace phidecon {
namespace {

double index_of(std::string_view medium) {
  static const std::map<std::string_view, double> indices = {
      {"Air", 1}, {"Water", 1.333}, {"WaterDipping", 1.333}, {"Glycerol", 1.47}, {"Oil", 1.515}};
  return indices.contains(medium) ? indices.at(medium) : 0;
}

// OME's words, and ours. The first for each of ours is the one that we write.
constexpr auto kModes =
    std::to_array<std::pair<std::string_view, std::string_view>>({{"WideField", "widefield"},
                                                                  {"TIRF", "widefield"},
                                                                  {"TotalInternalReflection", "widefield"},
                                                                  {"LaserScanningConfocalMicroscopy", "confocal"},
                                                                  {"SlitScanConfocal", "confocal"},
                                                                  {"SweptFieldConfocal", "confocal"},
                                                                  {"SpinningDiskConfocal", "spinningdisk"},
                                                                  {"MultiPhotonMicroscopy", "twophoton"},
                                                                  {"SecondHarmonicGenerationImaging", "twophoton"},
                                                                  {"SPIM", "lightsheet"},
                                                                  {"BrightField", kTransmitted},
                                                                  {"STED", "STED"},
                                                                  {"StructuredIllumination", "structured illumination"},
                                                                  {"Other", ""}});

std::string mode_of_channel(const pugi::xml_node& channel) {
  const std::string contrast = channel.attribute("ContrastMethod").value();
  const bool is_fluorescent = contrast.empty() || contrast == "Fluorescence" || contrast == "Other";
  if (!is_fluorescent || std::string_view(channel.attribute("IlluminationType").value()) == "Transmitted")
    return std::string(kTransmitted);
  return mode_of_ome_word(channel.attribute("AcquisitionMode").value());
}

// Bio-Formats gives a Leica's model, but seldom its maker.
bool is_leica(const pugi::xml_node& instrument) {
  const pugi::xml_node microscope = child_named(instrument, "Microscope");
  const std::string model = lower_case(microscope.attribute("Model").value());
  return lower_case(microscope.attribute("Manufacturer").value()).starts_with("leica") ||
         std::ranges::any_of(std::array{"leica", "tcs", "stellaris", "sp5", "sp8", "dmi", "dm6"},
                             [&](const char* start) { return model.starts_with(start); });
}

// Its scan head magnifies 3 times more, and its software counts Airy units of 580 nm light: 95.4 um at 63x and an NA of
// 1.4 is one. That count is kept. For green light it is 10% too narrow, which costs far less than as much too wide.
void take_leica_pinhole(const Optics& lens, Optics::Channel& light) {
  light.pinhole /= 3;
  if (lens.na > 0 && lens.magnification > 0)
    light.airy_units = rounded(std::exchange(light.pinhole, 0) / lens.magnification / (1.22 * 0.58 / lens.na), 3);
}

bool has_only_cameras(const pugi::xml_node& instrument) {
  const std::vector<pugi::xml_node> detectors = children_named(instrument, "Detector");
  return !detectors.empty() && std::ranges::all_of(detectors, [](const pugi::xml_node& detector) {
    const std::string_view type = detector.attribute("Type").value();
    return type.ends_with("CCD") || type == "CMOS";
  });
}

// The one that the image names, or else the only one.
pugi::xml_node objective_of(const pugi::xml_node& root, std::string_view id) {
  std::vector<pugi::xml_node> all;
  for (const pugi::xml_node& instrument : children_named(root, "Instrument")) {
    for (const pugi::xml_node& objective : children_named(instrument, "Objective")) {
      if (!id.empty() && id == objective.attribute("ID").value()) return objective;
      all.push_back(objective);
    }
  }
  return all.size() == 1 ? all[0] : pugi::xml_node();
}

}  // namespace

std::string ome_acquisition_mode(const std::string& mode) {
  for (const auto& [theirs, ours] : kModes) {
    if (!mode.empty() && (mode == ours || mode == theirs)) return std::string(theirs);
  }
  return mode.empty() ? "" : "Other";
}

std::string mode_of_ome_word(std::string_view word) {
  const auto* known = std::ranges::find(kModes, word, &std::pair<std::string_view, std::string_view>::first);
  if (known != kModes.end()) return std::string(known->second);
  return word.find("Confocal") != std::string_view::npos ? "confocal" : std::string(word);
}

Optics read_ome_optics(const pugi::xml_node& root, const pugi::xml_node& image) {
  const pugi::xml_node settings = child_named(image, "ObjectiveSettings");
  const pugi::xml_node objective = objective_of(root, settings.attribute("ID").value());
  Optics optics = {positive_in(objective, "LensNA"), positive_in(settings, "RefractiveIndex"),
                   positive_in(objective, "NominalMagnification")};
  if (optics.index == 0) optics.index = index_of(settings.attribute("Medium").value());
  if (optics.index == 0) optics.index = index_of(objective.attribute("Immersion").value());
  for (const pugi::xml_node& channel : children_named(child_named(image, "Pixels"), "Channel")) {
    optics.channels.push_back({mode_of_channel(channel), micrometres_in(channel, "EmissionWavelength", "nm"),
                               micrometres_in(channel, "ExcitationWavelength", "nm"),
                               micrometres_in(channel, "PinholeSize", "um")});
    Optics::Channel& light = optics.channels.back();
    if (light.mode.empty() && light.pinhole > 0 && has_only_cameras(objective.parent())) light.mode = "spinningdisk";
    if (light.mode != "spinningdisk" && is_leica(objective.parent())) take_leica_pinhole(optics, light);
  }
  return optics;
}

}  // namespace phidecon
