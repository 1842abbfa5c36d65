#include "src/io/exif.hpp"

#include "src/io/tiff/directory.hpp"

namespace phidecon {

Exif parse_exif(std::string_view tiff) {
  constexpr Index kOrientation = 274;
  constexpr Index kXResolution = 282;
  constexpr Index kYResolution = 283;
  constexpr Index kResolutionUnit = 296;
  constexpr Index kCentimetres = 3;
  Exif exif;
  try {
    const TiffStructure structure(ByteReader::over(tiff));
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
  } catch (const InputError&) {
    return exif;  // the picture itself may be sound
  }
  return exif;
}

std::string exif_of(const Metadata& metadata) {
  const int orientation = metadata.orientation;
  if (orientation == 1) return "";
  // The header, and a directory of one entry.
  std::string tiff("MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0", 19);
  return tiff + static_cast<char>(orientation) + std::string(6, '\0');
}

}  // namespace phidecon
