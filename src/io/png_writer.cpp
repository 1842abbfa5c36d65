#include <png.h>
#include <zlib.h>

#include <bit>
#include <csetjmp>
#include <phidecon/error.hpp>

#include "kernels/samples.hpp"
#include "src/io/exif.hpp"
#include "src/io/formats.hpp"

namespace phidecon {
namespace {

using Emit = std::function<void(std::string_view)>;

// Colour may be on the S axis or, as in an array labelled YXC, the C axis.
Index samples_in(const ImageInfo& info) { return info.extent('S') * info.extent('C'); }

// The chunks that say how to show the picture, each as its name and its data.
std::vector<std::string> appearance_chunks(const ImageInfo& info) {
  const Metadata& metadata = info.metadata;
  std::vector<std::string> chunks = metadata.png_chunks;
  if (const std::string exif = exif_of(metadata); !exif.empty()) chunks.push_back("eXIf" + exif);
  if (info.format == "JPEG" && metadata.transfer && metadata.icc_profile.empty()) chunks.emplace_back("sRGB\0", 5);
  if (metadata.profile_suits(samples_in(info) >= 3 ? 3 : 1)) {
    const auto bytes = static_cast<uLong>(metadata.icc_profile.size());
    uLongf length = compressBound(bytes);
    std::string packed(length, '\0');
    if (compress(reinterpret_cast<Bytef*>(packed.data()), &length,
                 reinterpret_cast<const Bytef*>(metadata.icc_profile.data()), bytes) != Z_OK) {
      throw std::bad_alloc();
    }
    chunks.push_back(std::string("iCCPICC\0\0", 9) + packed.substr(0, length));
  }
  return chunks;
}

// 0 unless the size is one for printing.
png_uint_32 pixels_in_metre(double pitch, const std::string& unit) {
  const double density = (unit == "inch" ? 1 / 0.0254 : 100) / pitch;
  const bool is_known = (unit == "inch" || unit == "cm") && pitch > 0 && density < PNG_UINT_31_MAX;
  return is_known ? static_cast<png_uint_32>(std::lround(density)) : 0;
}

class PngEncoder {
 public:
  PngEncoder() {
    if (header_ == nullptr) throw std::bad_alloc();
    png_set_write_fn(png_, this, collect, [](png_structp) {});
    png_set_user_limits(png_, PNG_UINT_31_MAX, PNG_UINT_31_MAX);
  }
  ~PngEncoder() { png_destroy_write_struct(&png_, &header_); }
  PngEncoder(const PngEncoder&) = delete;
  PngEncoder& operator=(const PngEncoder&) = delete;

  void encode(SampleStream& samples, std::string settings, const Emit& emit) {
    constexpr std::array kColourTypes = {PNG_COLOR_TYPE_GRAY, PNG_COLOR_TYPE_GRAY_ALPHA, PNG_COLOR_TYPE_RGB,
                                         PNG_COLOR_TYPE_RGB_ALPHA};
    const ImageInfo& info = samples.info();
    const Index width = sample_bytes(samples.type());
    std::string key = "phidecon";
    png_text text = {.compression = PNG_TEXT_COMPRESSION_NONE, .key = key.data(), .text = settings.data()};
    const std::vector<std::string> chunks = appearance_chunks(info);
    const PixelSize& size = info.metadata.pixel_size;
    const png_uint_32 across = pixels_in_metre(size.x, size.unit);
    const png_uint_32 down = pixels_in_metre(size.y, size.unit);
    call(emit, [&] {
      png_set_IHDR(png_, header_, static_cast<png_uint_32>(info.extent('X')),
                   static_cast<png_uint_32>(info.extent('Y')), static_cast<int>(8 * width),
                   kColourTypes[static_cast<std::size_t>(samples_in(info) - 1)], PNG_INTERLACE_NONE,
                   PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
      if (!settings.empty()) png_set_text(png_, header_, &text, 1);
      if (across > 0 && down > 0) png_set_pHYs(png_, header_, across, down, PNG_RESOLUTION_METER);
      png_write_info(png_, header_);
      for (const std::string& chunk : chunks) {
        const auto* bytes = reinterpret_cast<png_const_bytep>(chunk.data());
        png_write_chunk(png_, bytes, bytes + 4, chunk.size() - 4);
      }
      if (std::endian::native == std::endian::little) png_set_swap(png_);
    });
    const auto row_bytes = static_cast<std::size_t>(info.extent('X') * samples_in(info) * width);
    samples.for_each_band("YXCS", [&](std::span<std::byte> band) {
      for (std::size_t at = 0; at < band.size(); at += row_bytes) {
        call(emit, [&] { png_write_row(png_, reinterpret_cast<png_const_bytep>(&band[at])); });
      }
    });
    call(emit, [&] { png_write_end(png_, header_); });
  }

 private:
  // libpng reports errors by longjmp, so `work` must own nothing, and nothing may throw from within it.
  template <class Work>
  void call(const Emit& emit, Work work) {
    // NOLINTNEXTLINE(modernize-avoid-setjmp-longjmp)
    if (setjmp(png_jmpbuf(png_)) != 0) throw Error("libpng could not encode the image");
    work();
    if (is_out_of_memory_) throw std::bad_alloc();
    emit(pending_);
    pending_.clear();
  }

  static void collect(png_structp png, png_bytep bytes, std::size_t count) {
    auto& encoder = *static_cast<PngEncoder*>(png_get_io_ptr(png));
    try {
      encoder.pending_.append(reinterpret_cast<const char*>(bytes), count);
    } catch (const std::bad_alloc&) {
      encoder.is_out_of_memory_ = true;
    }
  }

  png_structp png_ = png_create_write_struct(
      PNG_LIBPNG_VER_STRING, nullptr, [](png_structp png, png_const_charp) { png_longjmp(png, 1); },
      [](png_structp, png_const_charp) {});
  png_infop header_ = png_create_info_struct(png_);
  std::string pending_;
  bool is_out_of_memory_ = false;
};

}  // namespace

void check_png_can_hold(const ImageInfo& info, SampleType type) {
  if (type != SampleType::kUint8 && type != SampleType::kUint16) {
    throw InputError("a PNG holds uint8 or uint16, not " + std::string(type_name(type)));
  }
  const Index channels = info.extent('C');
  const bool has_colour_channels = channels == 1 || (channels == 3 && info.extent('S') == 1);
  const bool has_colour_samples = info.extent('S') <= 4 && !info.metadata.is_cmyk;
  if (info.extent('T') * info.extent('Z') > 1 || !has_colour_channels || !has_colour_samples) {
    throw InputError("a PNG holds one grey or RGB picture, not " + info.describe() + "; use TIFF, FITS or NPY" +
                     (info.axes == "ZYX" && info.extent('Z') == 3 ? ", or --axes SYX if its planes are colours" : ""));
  }
}

void write_png(const File& file, SampleStream& samples, const std::string& settings) {
  PngEncoder().encode(samples, settings, [&](std::string_view bytes) { file.append(bytes); });
}

std::string encode_png(SampleStream& samples) {
  std::string encoded;
  PngEncoder().encode(samples, "", [&](std::string_view bytes) { encoded += bytes; });
  return encoded;
}

}  // namespace phidecon
