// MetaMorph STK: one directory, with the other planes straight after the first.
#include <cmath>

#include "src/io/tiff/makers.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kSettingsTag = 33628;  // pairs of an identifier, and a value or its offset
constexpr Index kPlanesTag = 33629;  // six 32-bit numbers a plane: a Z distance as a fraction, and two dates and times
constexpr Index kPlaneBytes = 24;

PixelSize calibration_of(const ByteReader& bytes, const TiffEntry& settings) {
  enum : std::uint8_t { kIsCalibrated = 3, kWidth, kHeight, kUnit };
  constexpr Index kLongType = 4;
  constexpr Index kLongestUnit = 64;
  std::map<Index, Index> values;
  for (Index i = 0; settings.type == kLongType && i < settings.count; ++i) {
    values[bytes.integer(settings.data + 8 * i, 4)] = bytes.integer(settings.data + 8 * i + 4, 4);
  }
  if (values[kIsCalibrated] == 0 || values[kWidth] == 0 || values[kHeight] == 0 || values[kUnit] == 0) return {};
  const std::string unit = bytes.text(values[kUnit] + 4, std::min(bytes.integer(values[kUnit], 4), kLongestUnit));
  return PixelSize{bytes.fraction(values[kWidth]), bytes.fraction(values[kHeight]), 0, unit.substr(0, unit.find('\0'))}
      .in_micrometres();
}

}  // namespace

std::optional<PageArrangement> parse_metamorph_tags(const TiffStructure& tiff) {
  const TiffDirectory directory = tiff.first();
  if (!directory.has(kPlanesTag)) return std::nullopt;
  const ByteReader& bytes = tiff.bytes();
  const TiffEntry& planes = directory.entries.at(kPlanesTag);
  PageArrangement arrangement = {"MetaMorph STK", "Z", {checked_count({planes.count})}};
  PixelSize& size = arrangement.metadata.pixel_size;
  if (directory.has(kSettingsTag)) size = calibration_of(bytes, directory.entries.at(kSettingsTag));
  if (planes.count == 1) return arrangement;

  // The distance is signed, and in micrometres. The first plane's may be 0 in a stack too.
  const Index second = planes.data + kPlaneBytes;
  const auto distance = static_cast<std::int32_t>(bytes.integer(second, 4));
  const Index divisor = bytes.integer(second + 4, 4);
  const auto seconds = [&](Index plane) {
    return 86400.0 * static_cast<double>(bytes.integer(plane + 8, 4)) +
           static_cast<double>(bytes.integer(plane + 12, 4)) / 1000;
  };
  if (distance != 0 && divisor > 0) {
    if (size.unit.empty()) size.unit = "um";
    if (size.unit == "um") size.z = std::abs(static_cast<double>(distance)) / static_cast<double>(divisor);
  } else if (seconds(second) > seconds(planes.data)) {
    arrangement.axes = "T";
    arrangement.metadata.frame_interval = seconds(second) - seconds(planes.data);
  } else {
    arrangement.notes.emplace_back(
        "took its planes, which differ in neither depth nor time, as Z; --axes says otherwise");
  }
  return arrangement;
}

}  // namespace phidecon
