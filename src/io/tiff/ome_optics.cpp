#include <map>

#include "src/io/tiff/ome_xml.hpp"

namespace phidecon {
namespace {

double index_of(std::string_view medium) {
  static const std::map<std::string_view, double> indices = {
      {"Air", 1}, {"Water", 1.333}, {"WaterDipping", 1.333}, {"Glycerol", 1.47}, {"Oil", 1.515}};
  return indices.contains(medium) ? indices.at(medium) : 0;
}

std::string mode_of(const std::string& acquisition) {
  if (acquisition.find("Confocal") != std::string::npos) return "confocal";
  static const std::map<std::string, std::string> modes = {{"WideField", "widefield"},
                                                           {"TIRF", "widefield"},
                                                           {"TotalInternalReflection", "widefield"},
                                                           {"MultiPhotonMicroscopy", "twophoton"},
                                                           {"SecondHarmonicGenerationImaging", "twophoton"},
                                                           {"SPIM", "lightsheet"},
                                                           {"Other", ""}};
  return modes.contains(acquisition) ? modes.at(acquisition) : acquisition;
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

Optics read_ome_optics(const pugi::xml_node& root, const pugi::xml_node& image) {
  const pugi::xml_node settings = child_named(image, "ObjectiveSettings");
  const pugi::xml_node objective = objective_of(root, settings.attribute("ID").value());
  Optics optics = {positive_in(objective, "LensNA"), positive_in(settings, "RefractiveIndex"),
                   positive_in(objective, "NominalMagnification")};
  if (optics.index == 0) optics.index = index_of(settings.attribute("Medium").value());
  if (optics.index == 0) optics.index = index_of(objective.attribute("Immersion").value());
  for (const pugi::xml_node& channel : children_named(child_named(image, "Pixels"), "Channel")) {
    optics.channels.push_back(
        {mode_of(channel.attribute("AcquisitionMode").value()), micrometres_in(channel, "EmissionWavelength", "nm"),
         micrometres_in(channel, "ExcitationWavelength", "nm"), micrometres_in(channel, "PinholeSize", "um")});
  }
  return optics;
}

}  // namespace phidecon
