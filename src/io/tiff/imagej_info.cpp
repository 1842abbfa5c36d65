#include "src/io/tiff/imagej_info.hpp"

#include "src/io/tiff/description.hpp"
#include "src/io/tiff/ome_xml.hpp"

namespace phidecon {
namespace {

class InfoLines {
 public:
  // A key that recurs is numbered, as in "Name #2".
  explicit InfoLines(std::string_view text) {
    for (const std::string_view line : split(text, '\n')) {
      const std::size_t equals = line.find(" = ");
      if (equals != std::string_view::npos)
        lines_.emplace_back(trim(line.substr(0, std::min(equals, line.find(" #")))), trim(line.substr(equals + 3)));
    }
  }

  // Of the first of these endings that any key has.
  std::vector<std::string_view> values(std::initializer_list<std::string_view> endings) const {
    std::vector<std::string_view> found;
    for (const std::string_view ending : endings) {
      for (const auto& [key, value] : lines_) {
        if (key.ends_with(ending)) found.push_back(value);
      }
      if (!found.empty()) break;
    }
    return found;
  }

  // One value for each channel, or one that all share. Empty if there is neither.
  std::string_view value(std::initializer_list<std::string_view> endings, Index channel = 0, Index channels = 1) const {
    const std::vector<std::string_view> all = values(endings);
    if (std::ssize(all) == channels) return all[static_cast<std::size_t>(channel)];
    return !all.empty() && std::ranges::count(all, all[0]) == std::ssize(all) ? all[0] : "";
  }

  double number(std::initializer_list<std::string_view> endings, Index channel = 0, Index channels = 1) const {
    const double found = parse_number(value(endings, channel, channels)).value_or(0);
    return std::isfinite(found) && found > 0 ? found : 0;
  }

 private:
  std::vector<std::pair<std::string_view, std::string_view>> lines_;
};

Optics::Channel channel_in(const InfoLines& lines, Index channel, Index channels) {
  const auto number = [&](std::string_view ending) { return lines.number({ending}, channel, channels); };
  Optics::Channel light = {.emission = number("Image|Channel|EmissionWavelength") / 1000,
                           .excitation = number("Image|Channel|ExcitationWavelength") / 1000,
                           .airy_units = number("Image|Channel|PinholeSizeAiry")};
  if (light.airy_units == 0) light.airy_units = lines.number({"Image|ATLConfocalSettingDefinition|PinholeAiry"});
  const std::string_view word = lines.value({"Image|Channel|AcquisitionMode"}, channel, channels);
  const std::string modality = lower_case(lines.value({"Modality"}, channel, channels));
  light.mode = mode_of_ome_word(word);
  if (modality.find("confocal") != std::string::npos) light.mode = "confocal";
  if (modality.find("spinning") != std::string::npos) light.mode = "spinningdisk";
  if (modality.starts_with("brightfield")) light.mode = kTransmitted;
  return light;
}

}  // namespace

void take_imagej_info(std::string_view text, ImageInfo& info) {
  Optics& optics = info.metadata.optics;
  if (const std::size_t first = text.find("<OME"), last = text.rfind("</OME>");
      first < last && last != std::string_view::npos) {
    optics = optics_of_ome(text.substr(first, last + 6 - first), std::nullopt);
    if (std::ssize(optics.channels) != info.extent('C')) optics.channels.clear();
    return;
  }
  const InfoLines lines(text);
  optics = {lines.number({"Instrument|Objective|LensNA", "SettingDefinition|NumericalAperture", "dObjectiveNA",
                          "Numerical Aperture"}),
            lines.number({"Image|RefractiveIndex", "ObjectiveSettings|RefractiveIndex", "ImmersionRefractiveIndex",
                          "SettingDefinition|RefractionIndex", "Refractive Index"}),
            lines.number({"Objective|NominalMagnification", "SettingDefinition|Magnification", "dObjectiveMag"})};
  for (Index channel = 0; channel < info.extent('C') && optics.na > 0; ++channel)
    optics.channels.push_back(channel_in(lines, channel, info.extent('C')));
  if (!lines.values({"DeconvolutionType", "DeconvolutionApplication"}).empty())
    info.metadata.deconvolved_by = "its Info names a deconvolution";
}

}  // namespace phidecon
