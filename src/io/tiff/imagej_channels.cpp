#include "src/io/tiff/imagej_channels.hpp"

#include <algorithm>
#include <filesystem>

#include "src/io/tiff/imagej_info.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// "IJIJ", "info", "labl" and "luts".
constexpr std::uint32_t kImageJMark = 0x494a494a;
constexpr std::uint32_t kInfo = 0x696e666f;
constexpr std::uint32_t kLabels = 0x6c61626c;
constexpr std::uint32_t kColourTables = 0x6c757473;
constexpr Index kTableLength = 256;

template <class T>
std::string bytes_of(const std::vector<T>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T)};
}

std::string label_block(const std::string& name) {
  const std::u16string wide = to_utf16(name);
  return bytes_of(std::vector(wide.begin(), wide.end()));
}

// Empty if it is not text.
std::string text_at(const ByteReader& bytes, Index at, Index length) {
  try {
    return from_utf16(bytes.text(at, length / 2 * 2), bytes.is_big_endian ? std::endian::big : std::endian::little);
  } catch (const InputError&) {
    return "";
  }
}

// The first line.
std::string label_at(const ByteReader& bytes, Index at, Index length) {
  constexpr Index kLongest = 512;
  const std::string text = text_at(bytes, at, std::min(length, kLongest));
  return text.substr(0, text.find('\n'));
}

// Reds, greens and blues, each rising evenly from black.
std::string colour_table(std::uint32_t colour) {
  std::string table;
  for (const unsigned shift : {16U, 8U, 0U}) {
    for (std::uint32_t level = 0; level < kTableLength; ++level)
      table += static_cast<char>((colour >> shift & 255U) * level / 255);
  }
  return table;
}

}  // namespace

ImageJBlocks imagej_blocks(const ImageInfo& info) {
  const Index channels = info.extent('C');
  std::vector<std::string> labels;
  std::vector<std::string> tables;
  bool has_name = false;
  bool has_colour = false;
  for (Index channel = 0; channel < channels; ++channel) {
    const std::optional<std::uint32_t> colour = parse_colour(info.metadata.colour_of(channel));
    labels.push_back(label_block(info.metadata.name_of(channel)));
    tables.push_back(colour_table(colour.value_or(0xffffff)));
    has_name = has_name || !labels.back().empty();
    has_colour = has_colour || (colour && channels > 1);
  }
  if (!has_name && !has_colour) return {};

  std::vector<std::uint32_t> header = {kImageJMark};
  std::vector<std::string> blocks;
  if (has_name) {
    for (Index i = 0; i < info.extent('T') * info.extent('Z'); ++i)
      blocks.insert(blocks.end(), labels.begin(), labels.end());
    header.insert(header.end(), {kLabels, static_cast<std::uint32_t>(blocks.size())});
  }
  if (has_colour) {
    blocks.insert(blocks.end(), tables.begin(), tables.end());
    header.insert(header.end(), {kColourTables, static_cast<std::uint32_t>(channels)});
  }
  blocks.insert(blocks.begin(), bytes_of(header));
  ImageJBlocks all;
  for (const std::string& block : blocks) {
    all.counts.push_back(static_cast<std::uint32_t>(block.size()));
    all.bytes += block;
  }
  return all;
}

void read_imagej_channels(const TiffStructure& tiff, ImageInfo& info) {
  const TiffDirectory first = tiff.first();
  if (!first.has(kImageJCountsTag) || !first.has(kImageJBytesTag)) return;
  const ByteReader& bytes = tiff.bytes();
  const TiffEntry& counts = first.entries.at(kImageJCountsTag);
  const Index start = first.entries.at(kImageJBytesTag).data;
  const Index channels = info.extent('C');
  std::vector<std::string> labels;
  std::vector<std::string> colours;
  try {
    const Index header = tiff.integer(counts, 0);
    if (header < 4 || bytes.integer(start, 4) != kImageJMark) return;
    for (Index entry = start + 4, block = 1, at = start + header; entry + 8 <= start + header; entry += 8) {
      const Index kind = bytes.integer(entry, 4);
      for (Index left = bytes.integer(entry + 4, 4); left > 0 && block < counts.count; --left) {
        const Index length = std::clamp<Index>(tiff.integer(counts, block++), 0, bytes.size);
        if (kind == kLabels && std::ssize(labels) < 2 * channels) labels.push_back(label_at(bytes, at, length));
        if (kind == kInfo) take_imagej_info(text_at(bytes, at, length), info);
        const auto brightest = [&](Index part) { return bytes.integer(at + (part + 1) * kTableLength - 1, 1); };
        if (kind == kColourTables && length == 3 * kTableLength)
          colours.push_back(
              colour_text(static_cast<std::uint32_t>(65536 * brightest(0) + 256 * brightest(1) + brightest(2))));
        at += length;
      }
    }
  } catch (const InputError&) {
    return;  // the pixels do not need them
  }
  // Labels that change from plane to plane name the planes.
  if (std::ssize(labels) >= channels && std::equal(labels.begin() + channels, labels.end(), labels.begin()))
    info.metadata.channel_names.assign(labels.begin(), labels.begin() + channels);
  if (std::ssize(colours) == channels) info.metadata.channel_colours = colours;
}

}  // namespace phidecon
