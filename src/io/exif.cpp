#include "src/io/exif.hpp"

#include <algorithm>

#include "src/io/tiff/directory.hpp"

namespace phidecon {
namespace {

constexpr Index kOrientation = 274;
constexpr Index kExifDirectory = 34665;
constexpr int kShort = 3;
constexpr int kLong = 4;
constexpr int kRational = 5;
constexpr int kSignedRational = 10;

// Make, Model, DateTime, Artist and Copyright.
constexpr std::array<Index, 5> kOfImage = {271, 272, 306, 315, 33432};
// The exposure's time, f-number and ISO; the version; the dates and their zones; the exposure's bias; the focal length;
// the colour space; the focal length on 35 mm; and the lens's make and model.
constexpr std::array<Index, 15> kOfExposure = {33434, 33437, 34855, 36864, 36867, 36868, 36880, 36881,
                                               36882, 37380, 37386, 40961, 41989, 42035, 42036};

void keep_fields(const TiffStructure& structure, const TiffDirectory& directory, std::span<const Index> tags,
                 std::map<Index, ExifField>& fields) {
  constexpr Index kLongest = 2000;  // so that all fit in a JPEG's segment
  for (const auto& [tag, entry] : directory.entries) {
    const Index width = width_of_tiff_type(entry.type);
    if (std::ranges::count(tags, tag) == 0 || entry.count == 0 || entry.count * width > kLongest) continue;
    std::string values = structure.bytes().text(entry.data, entry.count * width);
    const Index word = entry.type == kRational || entry.type == kSignedRational ? 4 : width;
    for (auto at = values.begin(); at != values.end() && !structure.bytes().is_big_endian; at += word)
      std::reverse(at, at + word);
    fields[tag] = {static_cast<int>(entry.type), values};
  }
}

std::string big_endian_bytes(std::size_t value, int length) {
  std::string bytes;
  while (length-- > 0) bytes += static_cast<char>(value >> static_cast<unsigned>(8 * length));
  return bytes;
}

// Its entries, and then the values that are too long for them. It is to lie at `start`.
std::string directory_of(const std::map<Index, ExifField>& fields, std::size_t start) {
  std::string entries = big_endian_bytes(fields.size(), 2);
  std::string rest;
  for (const auto& [tag, field] : fields) {
    entries += big_endian_bytes(tag, 2) + big_endian_bytes(field.type, 2) +
               big_endian_bytes(field.values.size() / width_of_tiff_type(field.type), 4);
    if (field.values.size() <= 4) {
      entries += field.values + std::string(4 - field.values.size(), '\0');
    } else {
      entries += big_endian_bytes(start + 6 + 12 * fields.size() + rest.size(), 4);
      rest += field.values + std::string(field.values.size() % 2, '\0');
    }
  }
  return entries + big_endian_bytes(0, 4) + rest;
}

}  // namespace

Exif parse_exif(const ByteReader& tiff) {
  constexpr Index kXResolution = 282;
  constexpr Index kYResolution = 283;
  constexpr Index kResolutionUnit = 296;
  constexpr Index kCentimetres = 3;
  Exif exif;
  try {
    const TiffStructure structure(tiff);
    const TiffDirectory directory = structure.first();
    const auto number = [&](Index tag) {
      return directory.has(tag) ? structure.integer(directory.entries.at(tag)) : 0;
    };
    const auto density = [&](Index tag) {
      return directory.has(tag) ? structure.bytes().fraction(directory.entries.at(tag).data) : 0;
    };
    if (number(kOrientation) >= 1 && number(kOrientation) <= 8)
      exif.orientation = static_cast<int>(number(kOrientation));
    exif.print_size = PixelSize::of_density(density(kXResolution), density(kYResolution),
                                            number(kResolutionUnit) == kCentimetres ? "cm" : "inch");
    keep_fields(structure, directory, kOfImage, exif.fields);
    if (directory.has(kExifDirectory))
      keep_fields(structure, structure.at(number(kExifDirectory)), kOfExposure, exif.fields);
  } catch (const InputError&) {
    return exif;  // the picture itself may be sound
  }
  return exif;
}

std::string exif_of(const Metadata& metadata) {
  std::map<Index, ExifField> of_image;
  std::map<Index, ExifField> of_exposure;
  for (const auto& field : metadata.exif)
    (std::ranges::count(kOfImage, field.first) > 0 ? of_image : of_exposure).insert(field);
  if (metadata.orientation != 1) of_image[kOrientation] = {kShort, big_endian_bytes(metadata.orientation, 2)};
  if (of_image.empty() && of_exposure.empty()) return "";
  const std::string header("MM\0*\0\0\0\x08", 8);
  if (of_exposure.empty()) return header + directory_of(of_image, header.size());
  ExifField& pointer = of_image[kExifDirectory] = {kLong, big_endian_bytes(0, 4)};
  const std::size_t second = header.size() + directory_of(of_image, header.size()).size();
  pointer.values = big_endian_bytes(second, 4);
  return header + directory_of(of_image, header.size()) + directory_of(of_exposure, second);
}

}  // namespace phidecon
