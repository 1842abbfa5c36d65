// Zeiss LSM: a page for each plane with its channels as samples, each followed by a thumbnail.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "src/io/tiff/makers.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kInfoTag = 34412;
constexpr Index kBitsTag = 258;
constexpr Index kCompressionTag = 259;
constexpr Index kOffsetsTag = 273;
constexpr Index kByteCountsTag = 279;

// Offsets in the structure that the tag holds.
enum Field : std::uint16_t {
  kStructureSize = 4,
  kDepth = 16,
  kTimes = 24,
  kVoxelX = 40,
  kVoxelY = 48,
  kVoxelZ = 56,
  kScanType = 88,
  kChannelColours = 108,
  kInterval = 112,
  kScanSettings = 124,
  kPositions = 264,
  kMosaicTiles = 268,
};

std::string little_endian(Index value) {
  std::string bytes;
  for (int i = 0; i < 4; ++i, value /= 256) bytes += static_cast<char>(value % 256);
  return bytes;
}

std::vector<TiffDirectory> all_directories(const TiffStructure& tiff) {
  std::vector<TiffDirectory> directories = {tiff.first()};
  for (std::set<Index> seen; directories.back().next != 0 && seen.insert(directories.back().next).second;) {
    directories.push_back(tiff.at(directories.back().next));
  }
  return directories;
}

// A compressed strip states its size before compression. It really ends where the next begins, at the latest.
void patch_byte_counts(const TiffStructure& tiff, const std::vector<TiffDirectory>& directories, Patches& patches) {
  std::map<Index, Index> strips;  // from where each starts to where its count is
  for (const TiffDirectory& directory : directories) {
    if (!directory.has(kOffsetsTag) || !directory.has(kByteCountsTag)) continue;
    const TiffEntry& offsets = directory.entries.at(kOffsetsTag);
    const TiffEntry& counts = directory.entries.at(kByteCountsTag);
    for (Index i = 0; i < std::min(offsets.count, counts.count); ++i) {
      strips[tiff.integer(offsets, i)] = counts.data + 4 * i;
    }
  }
  Index end = tiff.bytes().size;
  for (auto strip = strips.rbegin(); strip != strips.rend(); ++strip) {
    if (strip->first < 0 || strip->first > end) throw InputError("it is truncated: a strip starts beyond its end");
    patches[strip->second] = little_endian(end - strip->first);
    end = strip->first;
  }
}

// A block of six counts and offsets, a colour for each channel with red first, and their names, each after its length.
void read_lsm_channels(const ByteReader& bytes, Index start, Metadata& metadata) {
  constexpr Index kMostChannels = 1024;
  try {
    Metadata found = metadata;
    const auto field = [&](Index number) { return bytes.integer(start + 4 * number, 4); };
    for (Index i = 0; i < std::min(field(1), kMostChannels); ++i) {
      const auto part = [&](Index colour) { return bytes.integer(start + field(3) + 4 * i + colour, 1); };
      found.channel_colours.push_back(
          colour_text(static_cast<std::uint32_t>(65536 * part(0) + 256 * part(1) + part(2))));
    }
    for (Index i = 0, at = start + field(4); i < std::min(field(2), kMostChannels); ++i) {
      const std::string name = bytes.text(at + 4, std::min<Index>(bytes.integer(at, 4), 256));
      found.channel_names.push_back(name.substr(0, name.find('\0')));
      at += 4 + bytes.integer(at, 4);
    }
    metadata = found;
  } catch (const InputError&) {
    return;  // the pixels do not need them
  }
}

}  // namespace

Patches lsm_patches(const TiffStructure& tiff) {
  const TiffDirectory first = tiff.first();
  if (!first.has(kInfoTag)) return {};
  if (tiff.bytes().size >= Index{1} << 32) {
    throw InputError("it is a Zeiss LSM file above 4 GiB, whose offsets wrap around; export it as OME-TIFF");
  }
  Patches patches;
  const std::vector<TiffDirectory> directories = all_directories(tiff);
  for (const TiffDirectory& directory : directories) {
    // The bits of two channels would fit in their entry, but it holds an offset to them.
    const auto bits = directory.entries.find(kBitsTag);
    if (bits == directory.entries.end() || bits->second.count != 2) continue;
    if (tiff.integer(bits->second, 0) == tiff.integer(bits->second, 1)) continue;
    patches[bits->second.field] = tiff.bytes().text(tiff.bytes().integer(bits->second.field, 4), 4);
  }
  if (first.has(kCompressionTag) && tiff.integer(first.entries.at(kCompressionTag)) != 1) {
    patch_byte_counts(tiff, directories, patches);
  }
  return patches;
}

std::optional<PageArrangement> parse_lsm_tags(const TiffStructure& tiff, Index series) {
  const TiffDirectory directory = tiff.first();
  if (!directory.has(kInfoTag)) return std::nullopt;
  const ByteReader& bytes = tiff.bytes();
  const Index start = directory.entries.at(kInfoTag).data;
  const auto count = [&](Field field) {
    const bool is_present = field + 4 <= bytes.integer(start + kStructureSize, 4);
    return std::max<Index>(is_present ? bytes.integer(start + field, 4) : 0, 1);
  };
  const auto positive = [&](Field field) {
    const double value = bytes.real(start + field);
    return value > 0 && value < 1e9 ? value : 0;
  };
  // A stack, a series of planes, and a series of stacks. The others scan a line, a curve or a point.
  if (const Index scan = bytes.integer(start + kScanType, 2); scan != 0 && scan != 3 && scan != 6) {
    throw InputError("it is a Zeiss LSM line or point scan (type " + std::to_string(scan) +
                     "), not a set of XY planes; export it as OME-TIFF");
  }
  PageArrangement arrangement = {
      .format = "Zeiss LSM", .axes = "TZ", .shape = {count(kTimes), count(kDepth)}, .samples_are_channels = true};
  arrangement.series_count = checked_count({count(kPositions), count(kMosaicTiles)});
  require_series(series, arrangement.series_count);
  arrangement.series = series;
  arrangement.first_page = checked_count({series + 1, count(kTimes), count(kDepth)}) - checked_count(arrangement.shape);
  arrangement.metadata.pixel_size =
      PixelSize{positive(kVoxelX), positive(kVoxelY), count(kDepth) > 1 ? positive(kVoxelZ) : 0, "m"}.in_micrometres();
  if (count(kTimes) > 1) arrangement.metadata.frame_interval = positive(kInterval);
  if (count(kChannelColours) > 1) read_lsm_channels(bytes, count(kChannelColours), arrangement.metadata);
  if (count(kScanSettings) > 1) arrangement.metadata.optics = read_lsm_optics(bytes, count(kScanSettings));
  return arrangement;
}

}  // namespace phidecon
