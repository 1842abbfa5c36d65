// Makers' TIFF files that we recognise but do not interpret.
#include <algorithm>
#include <array>

#include "src/io/foreign_formats.hpp"
#include "src/io/tiff/makers.hpp"

namespace phidecon {
namespace {

struct Maker {
  std::string_view name;
  Index tag;                // that marks its files, or 0
  std::string_view marker;  // or this, in the Software tag or the description
  std::string_view doubt;
};

constexpr std::string_view kAxesDoubt = "its pages may be channels or times; check the axes, which --axes can relabel";
constexpr std::string_view kSizeDoubt = "its pixel size may be missing or wrong";

constexpr std::array<Maker, 15> kMakers = {{
    {"Olympus FluoView", 34361, "", kAxesDoubt},
    {"Olympus SIS", 33560, "", kAxesDoubt},
    {"Olympus SIS", 33471, "", kAxesDoubt},
    {"Micro-Manager", 51123, "", kAxesDoubt},
    {"NIH Image", 43314, "", kAxesDoubt},
    {"Hamamatsu NDPI", 65420, "", kAxesDoubt},
    {"Nikon NIS-Elements", 65330, "", kAxesDoubt},
    {"PerkinElmer QPI", 0, "PerkinElmer-QPI", kAxesDoubt},
    {"Indica Labs", 0, "IndicaLabsImageWriter", kAxesDoubt},
    {"Leica SCN", 0, "</scn>", kAxesDoubt},
    {"MetaSeries", 0, "MetaSeries", kAxesDoubt},
    {"Aperio", 0, "Aperio ", kSizeDoubt},
    {"FEI", 34682, "", kSizeDoubt},
    {"GDAL", 42112, "", "a scale or offset of its values is not applied"},
    {"GDAL", 42113, "", "its no-data value is taken as light"},
}};

}  // namespace

std::optional<std::string> uninterpreted_tags(const TiffStructure& tiff, std::string_view header) {
  constexpr Index kDngVersion = 50706;
  constexpr Index kColourFilterPattern = 33422;
  constexpr Index kGelEncoding = 33445;
  constexpr Index kSquareRoots = 2;
  const TiffDirectory directory = tiff.first();
  if (directory.has(kDngVersion) || directory.has(kColourFilterPattern)) refuse_camera_raw();
  if (directory.has(kGelEncoding) && tiff.integer(directory.entries.at(kGelEncoding)) == kSquareRoots) {
    throw InputError("it is a Molecular Dynamics GEL file, which holds square roots of light; export linear values");
  }
  const auto* maker = std::ranges::find_if(kMakers, [&](const Maker& each) {
    return each.tag != 0 ? directory.has(each.tag) : header.find(each.marker) != std::string_view::npos;
  });
  if (maker == kMakers.end()) return std::nullopt;
  return "it has " + std::string(maker->name) + " tags, which are not interpreted: " + std::string(maker->doubt);
}

}  // namespace phidecon
