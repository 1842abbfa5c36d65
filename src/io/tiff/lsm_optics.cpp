// The scan's settings in a Zeiss LSM file: a list of entries, each an identifier, a type, a size and a value.
#include <algorithm>

#include "src/io/tiff/makers.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

enum Entry : std::uint32_t {
  kObjective = 0x10000004,
  kTrack = 0x40000000,
  kTrackIsUsed = 0x40000006,
  kDetector = 0x70000000,
  kPinhole = 0x70000009,
  kDetectorIsUsed = 0x7000000b,
  kBandStart = 0x70000022,
  kBandEnd = 0x70000023,
  kLaserLine = 0x90000003,
  kLaserIsUsed = 0x90000004,
  kEndOfBlock = 0xffffffff,
};

// Wavelengths are in nanometres.
struct Detector {
  bool is_used = true;
  double pinhole = 0;
  double band_start = 0;
  double band_end = 0;
};

struct Track {
  bool is_used = true;
  std::vector<Detector> detectors;
  std::vector<double> lasers;
};

// From a name such as "Plan-Apochromat 63x/1.40 Oil DIC M27".
Optics objective_named(const std::string& name) {
  const std::string lower = " " + lower_case(name.substr(0, name.find('\0'))) + " ";
  const std::size_t slash = lower.find("x/");
  if (slash == std::string::npos) return {};
  const std::size_t start = lower.rfind(' ', slash) + 1;
  const std::size_t end = lower.find_first_not_of("0123456789.", slash + 2);
  const auto has = [&](const char* word) { return lower.find(word) != std::string::npos; };
  Optics optics = {.na = parse_number(lower.substr(slash + 2, end - slash - 2)).value_or(0),
                   .magnification = parse_number(lower.substr(start, slash - start)).value_or(0)};
  if (optics.na > 0 && optics.na < 1 && !has("imm")) optics.index = 1;
  if (has(" w ") || has("water")) optics.index = 1.333;
  if (has("glyc")) optics.index = 1.47;
  if (has("oil")) optics.index = 1.515;
  return optics;
}

// A dye's light peaks about 30 nm into its band. A detector with no pinhole sees the laser through the specimen.
Optics::Channel channel_of(const Detector& detector, const std::vector<double>& lasers) {
  double excitation = lasers.empty() ? 0 : std::ranges::min(lasers);
  if (detector.pinhole <= 0) return {std::string(kTransmitted), excitation / 1000};
  for (const double line : lasers) {
    if (line < detector.band_start + 10) excitation = std::max(excitation, line);
  }
  const double start = std::max(detector.band_start, excitation);
  const double emission = start + (detector.band_end > start ? std::min(30.0, (detector.band_end - start) / 2) : 30);
  return {"confocal", start > 0 ? emission / 1000 : 0, excitation / 1000, detector.pinhole};
}

void take_number(Index entry, double value, Track& track) {
  if (entry == kTrackIsUsed) track.is_used = value != 0;
  if (entry == kLaserLine) track.lasers.push_back(value);
  if (entry == kLaserIsUsed && value == 0 && !track.lasers.empty()) track.lasers.pop_back();
  if (entry == kDetector) track.detectors.emplace_back();
  if (track.detectors.empty()) return;
  Detector& detector = track.detectors.back();
  if (entry == kDetectorIsUsed) detector.is_used = value != 0;
  if (entry == kPinhole) detector.pinhole = value;
  if (entry == kBandStart) detector.band_start = value;
  if (entry == kBandEnd) detector.band_end = value;
}

}  // namespace

Optics read_lsm_optics(const ByteReader& bytes, Index start) {
  constexpr Index kMostBytes = Index{1} << 20;
  constexpr Index kHeaderBytes = 12;
  Optics optics;
  std::vector<Track> tracks;
  const Index end = std::min(bytes.size, start + kMostBytes);
  for (Index at = start, depth = 0; (at == start || depth > 0) && at + kHeaderBytes <= end;) {
    const Index entry = bytes.integer(at, 4);
    const Index size = bytes.integer(at + 8, 4);
    if (bytes.integer(at + 4, 4) == 0) depth += entry == kEndOfBlock ? -1 : 1;
    at += kHeaderBytes;
    if (size > end - at) return {};
    if (entry == kObjective) optics = objective_named(bytes.text(at, size));
    if (entry == kTrack) tracks.emplace_back();
    const double value = size == 8 ? bytes.real(at) : (size == 4 ? static_cast<double>(bytes.integer(at, 4)) : 0);
    if (!tracks.empty()) take_number(entry, value >= 0 && value < 1e10 ? value : 0, tracks.back());
    at += size;
  }
  for (const Track& track : tracks) {
    for (const Detector& detector : track.detectors) {
      if (track.is_used && detector.is_used) optics.channels.push_back(channel_of(detector, track.lasers));
    }
  }
  return optics;
}

}  // namespace phidecon
