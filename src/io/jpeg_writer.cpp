// JPEG at a high quality, with every colour at full resolution, by stb_image_write.
#include <stb_image_write.h>

#include <phidecon/error.hpp>

#include "src/io/exif.hpp"
#include "src/io/formats.hpp"

namespace phidecon {
namespace {

constexpr int kJpegQuality = 95;
constexpr Index kLongestJpegSide = 65535;
constexpr std::size_t kLongestSegment = 65000;

Index colours_in(const ImageInfo& info) { return info.extent('S') * info.extent('C'); }

std::string segment(char marker, const std::string& content) {
  const std::size_t length = content.size() + 2;
  return std::string{'\xff', marker, static_cast<char>(length >> 8U), static_cast<char>(length)} + content;
}

// stb writes three components even for grey, which a grey profile would not suit.
std::string appearance_segments(const ImageInfo& info, const std::string& settings) {
  const Metadata& metadata = info.metadata;
  std::string segments;
  if (metadata.orientation != 1)
    segments += segment('\xe1', std::string("Exif\0\0", 6) + exif_of_orientation(metadata.orientation));
  const std::size_t parts =
      metadata.profile_suits(3) ? (metadata.icc_profile.size() + kLongestSegment - 1) / kLongestSegment : 0;
  for (std::size_t i = 0; i < parts && parts < 256; ++i) {
    segments += segment('\xe2', std::string("ICC_PROFILE\0", 12) + static_cast<char>(i + 1) + static_cast<char>(parts) +
                                    metadata.icc_profile.substr(i * kLongestSegment, kLongestSegment));
  }
  return settings.empty() || settings.size() > kLongestSegment ? segments : segments + segment('\xfe', settings);
}

}  // namespace

void check_jpeg_can_hold(const ImageInfo& info, SampleType type) {
  if (type != SampleType::kUint8) throw InputError("a JPEG holds uint8, not " + std::string(type_name(type)));
  const bool is_picture = info.extent('T') * info.extent('Z') == 1 && (colours_in(info) == 1 || colours_in(info) == 3);
  if (!is_picture || std::max(info.extent('Y'), info.extent('X')) > kLongestJpegSide || info.count() >= Index{1} << 31)
    throw InputError("a JPEG holds one grey or RGB picture with sides up to 65535, not " + info.describe() +
                     "; use PNG or TIFF");
}

void write_jpeg(const File& file, SampleStream& samples, const std::string& settings) {
  const ImageInfo& info = samples.info();
  std::vector<std::byte> pixels;
  samples.for_each_band("YXCS",
                        [&](std::span<std::byte> band) { pixels.insert(pixels.end(), band.begin(), band.end()); });
  std::string bytes;
  const auto collect = [](void* to, void* data, int size) {
    static_cast<std::string*>(to)->append(static_cast<char*>(data), static_cast<std::size_t>(size));
  };
  if (stbi_write_jpg_to_func(collect, &bytes, static_cast<int>(info.extent('X')), static_cast<int>(info.extent('Y')),
                             static_cast<int>(colours_in(info)), pixels.data(), kJpegQuality) == 0)
    throw Error("the picture could not be encoded as a JPEG");
  constexpr std::size_t kAfterJfif = 20;
  file.append(bytes.insert(kAfterJfif, appearance_segments(info, settings)));
}

}  // namespace phidecon
