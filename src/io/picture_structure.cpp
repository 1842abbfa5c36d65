#include "src/io/picture_structure.hpp"

#include <zlib.h>

#include <cmath>
#include <map>
#include <phidecon/error.hpp>

#include "src/io/exif.hpp"
#include "src/io/icc_profile.hpp"
#include "src/io/provenance.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

using namespace std::string_view_literals;

std::size_t big_endian(std::string_view bytes, std::size_t at, std::size_t length) {
  if (at + length > bytes.size()) throw InputError("it is truncated");
  std::size_t value = 0;
  for (const char byte : bytes.substr(at, length)) value = value << 8U | static_cast<unsigned char>(byte);
  return value;
}

// `densest` is the most pixels that the format can pack into a byte.
void check_claim(std::size_t height, std::size_t width, std::size_t file_bytes, Index densest) {
  const Index pixels = checked_count({static_cast<Index>(height), static_cast<Index>(width)});
  if (pixels <= densest * static_cast<Index>(file_bytes)) return;
  throw InputError("it is truncated or corrupt: its header claims " + std::to_string(height) + "x" +
                   std::to_string(width) + " pixels, more than its " + std::to_string(file_bytes) + " bytes can hold");
}

// A name, two zeros, and the deflated profile. Empty if it is damaged.
std::string profile_in(std::string_view chunk) {
  constexpr std::size_t kLongest = std::size_t{1} << 24U;
  const std::size_t start = chunk.find('\0');
  if (start == std::string_view::npos || start + 2 > chunk.size()) return "";
  const std::string_view packed = chunk.substr(start + 2);
  auto length = static_cast<uLongf>(std::min(kLongest, 1032 * packed.size()));
  std::string profile(length, '\0');
  const int result = uncompress(reinterpret_cast<Bytef*>(profile.data()), &length,
                                reinterpret_cast<const Bytef*>(packed.data()), static_cast<uLong>(packed.size()));
  return profile.substr(0, result == Z_OK ? length : 0);
}

// `chunk` starts with its name.
void read_png_metadata(std::string_view chunk, Metadata& metadata) {
  constexpr double kMetresInInch = 0.0254;
  const std::string_view name = chunk.substr(0, 4);
  if (name == "iCCP") metadata.icc_profile = profile_in(chunk.substr(4));
  if (name == "acTL" && big_endian(chunk, 4, 4) > 1) {
    throw InputError(
        "it is an animated PNG; write its frames into a folder first, as `ffmpeg -i IN frames/%04d.png` does");
  }
  if (name == "eXIf") {
    const Exif exif = parse_exif(ByteReader::over(chunk.substr(4)));
    std::tie(metadata.orientation, metadata.exif) = std::tie(exif.orientation, exif.fields);
  }
  const bool is_text = is_among(name, "tEXt iTXt zTXt");
  const std::string_view keyword = is_text ? chunk.substr(4, chunk.find('\0') - 4) : "";
  if (keyword == "phidecon") metadata.deconvolved_by = sign_of_restoring(chunk);
  constexpr std::array kKeptTexts = {"Title"sv, "Author"sv, "Copyright"sv, "Creation Time"sv};
  if (is_among(name, "sRGB gAMA cHRM cICP") || std::ranges::count(kKeptTexts, keyword) > 0)
    metadata.png_chunks.emplace_back(chunk);
  if (name == "pHYs" && chunk.size() == 13 && chunk[12] == 1) {
    const auto density = [&](std::size_t at) { return static_cast<double>(big_endian(chunk, at, 4)) * kMetresInInch; };
    metadata.pixel_size = PixelSize::of_density(density(4), density(8), "inch");
  }
}

// The chunks outrank each other in this order.
std::optional<Transfer> transfer_of_png(const Metadata& metadata) {
  constexpr Transfer kRec709 = {1 / 0.45, 0.099};
  // By their numbers in ITU-T H.273.
  static const std::map<std::size_t, Transfer> coded = {{1, kRec709}, {4, {2.2}},  {5, {2.8}},    {6, kRec709},
                                                        {8, kLinear}, {13, kSrgb}, {14, kRec709}, {15, kRec709}};
  std::map<std::string_view, std::string_view> chunks;
  for (const std::string_view chunk : metadata.png_chunks) chunks[chunk.substr(0, 4)] = chunk.substr(4);
  if (const std::string_view codes = chunks["cICP"]; codes.size() == 4 && coded.contains(big_endian(codes, 1, 1)))
    return coded.at(big_endian(codes, 1, 1));
  if (const std::optional<Transfer> profiled = transfer_of_profile(metadata.icc_profile)) return profiled;
  if (!chunks["sRGB"].empty()) return kSrgb;
  if (chunks["gAMA"].size() != 4) return std::nullopt;
  const double gamma = std::round(1e7 / static_cast<double>(big_endian(chunks["gAMA"], 0, 4))) / 100;
  return gamma > 0 && gamma <= 10 ? std::optional(Transfer{gamma}) : std::nullopt;
}

// From the first quantisation table, which is that of brightness. Its first ten steps, in their zigzag order, are those
// of the detail that a blur lets through. Rounding to a step leaves a twelfth of its square.
double coarse_error(std::string_view tables) {
  constexpr std::size_t kSteps = 10;
  if (tables.size() <= 2 * kSteps) return 0;
  const std::size_t width = big_endian(tables, 0, 1) >= 16 ? 2 : 1;
  double squares = 0;
  for (std::size_t i = 0; i < kSteps; ++i) squares += std::pow(big_endian(tables, 1 + i * width, width), 2);
  return std::sqrt(squares / kSteps / 12);
}

}  // namespace

Metadata inspect_png(std::string_view bytes) {
  constexpr Index kBestDeflate = 1032;
  Metadata metadata;
  for (std::size_t at = 8;;) {
    const std::size_t length = big_endian(bytes, at, 4);
    const std::size_t checksum = big_endian(bytes, at + 8 + length, 4);
    const std::string_view chunk = bytes.substr(at + 4, 4 + length);
    if (crc32_z(0, reinterpret_cast<const Bytef*>(chunk.data()), chunk.size()) != checksum) {
      throw InputError("it is corrupt: a PNG chunk fails its checksum");
    }
    if (chunk.starts_with("IHDR")) {
      const auto bits = static_cast<Index>(std::max<std::size_t>(big_endian(chunk, 12, 1), 1));
      check_claim(big_endian(chunk, 8, 4), big_endian(chunk, 4, 4), bytes.size(), kBestDeflate * 8 / bits);
    }
    if (chunk.starts_with("IEND")) break;
    read_png_metadata(chunk, metadata);
    at += 12 + length;
  }
  metadata.transfer = transfer_of_png(metadata);
  return metadata;
}

Metadata inspect_jpeg(std::string_view bytes) {
  constexpr std::string_view kExif = "Exif\0\0"sv;
  constexpr std::string_view kProfile = "ICC_PROFILE\0"sv;  // then the part's number, and their count
  Metadata metadata;
  std::map<std::size_t, std::string_view> profile_parts;
  for (std::size_t at = 2;;) {
    at = std::min(bytes.find('\xff', at), bytes.size());
    const std::size_t marker = big_endian(bytes, at + 1, 1);
    if (marker == 0xd9) break;
    if (marker <= 1 || marker == 0xff || (marker >= 0xd0 && marker <= 0xd8)) {  // stuffing, fill or a restart
      ++at;
      continue;
    }
    const std::size_t length = big_endian(bytes, at + 2, 2);
    const std::string_view segment = bytes.substr(at + 4, std::max<std::size_t>(length, 2) - 2);
    if (marker == 0xe0 && segment.starts_with("JFIF\0"sv) && segment.size() >= 12 && segment[7] != 0) {
      const auto density = [&](std::size_t offset) { return static_cast<double>(big_endian(segment, offset, 2)); };
      metadata.pixel_size = PixelSize::of_density(density(8), density(10), segment[7] == 1 ? "inch" : "cm");
    }
    if (marker == 0xe1 && segment.starts_with(kExif)) {
      const Exif exif = parse_exif(ByteReader::over(segment.substr(kExif.size())));
      std::tie(metadata.orientation, metadata.exif) = std::tie(exif.orientation, exif.fields);
      if (metadata.pixel_size.x <= 0 && exif.print_size.x > 0) metadata.pixel_size = exif.print_size;
    }
    if (marker == 0xe2 && segment.starts_with(kProfile) && segment.size() > kProfile.size() + 2) {
      profile_parts[big_endian(segment, kProfile.size(), 1)] = segment.substr(kProfile.size() + 2);
    }
    if (marker == 0xfe && segment.starts_with('{')) metadata.deconvolved_by = sign_of_restoring(segment);
    if (marker == 0xdb && metadata.quantisation == 0) metadata.quantisation = coarse_error(segment);
    // A frame header. Every 8x8 block takes at least a bit.
    if (marker >= 0xc0 && marker <= 0xc2)
      check_claim(big_endian(segment, 1, 2), big_endian(segment, 3, 2), bytes.size(), 512);
    at += 2 + length;
  }
  for (const auto& [number, part] : profile_parts) metadata.icc_profile += part;
  metadata.transfer = transfer_of_profile(metadata.icc_profile).value_or(kSrgb);
  return metadata;
}

}  // namespace phidecon
