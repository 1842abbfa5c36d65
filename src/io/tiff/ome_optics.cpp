#include <algorithm>
#include <map>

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
  const std::string_view word = channel.attribute("AcquisitionMode").value();
  const auto* known = std::ranges::find(kModes, word, &std::pair<std::string_view, std::string_view>::first);
  if (known != kModes.end()) return std::string(known->second);
  return word.find("Confocal") != std::string_view::npos ? "confocal" : std::string(word);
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
  }
  return optics;
}

}  // namespace phidecon
