// JPEG at a high quality, with every colour at full resolution.
#include <csetjmp>
#include <cstdio>  // before jpeglib.h, which needs it

// clang-format off
#include <jpeglib.h>
// clang-format on

#include <cmath>
#include <phidecon/error.hpp>
#include <utility>

#include "src/io/exif.hpp"
#include "src/io/formats.hpp"

namespace phidecon {
namespace {

constexpr int kJpegQuality = 95;
constexpr Index kLongestJpegSide = JPEG_MAX_DIMENSION;
constexpr std::size_t kLongestSegment = 65533;

Index colours_in(const ImageInfo& info) { return info.extent('S') * info.extent('C'); }

class JpegEncoder {
 public:
  JpegEncoder() {
    jpeg_.err = jpeg_std_error(&errors_);
    jpeg_.client_data = this;
    // NOLINTNEXTLINE(modernize-avoid-setjmp-longjmp)
    errors_.error_exit = [](j_common_ptr jpeg) { std::longjmp(of(jpeg->client_data).jump_, 1); };
    output_.init_destination = [](j_compress_ptr jpeg) { of(jpeg->client_data).take_buffer(0); };
    output_.empty_output_buffer = [](j_compress_ptr jpeg) -> boolean {
      of(jpeg->client_data).take_buffer(kBufferBytes);
      return TRUE;
    };
    output_.term_destination = [](j_compress_ptr jpeg) {
      of(jpeg->client_data).take_buffer(kBufferBytes - jpeg->dest->free_in_buffer);
    };
    call([&] { jpeg_create_compress(&jpeg_); });
    jpeg_.dest = &output_;
  }
  ~JpegEncoder() { jpeg_destroy_compress(&jpeg_); }
  JpegEncoder(const JpegEncoder&) = delete;
  JpegEncoder& operator=(const JpegEncoder&) = delete;

  void encode(const File& file, SampleStream& samples, const std::string& settings) {
    const ImageInfo& info = samples.info();
    start(info);
    if (const std::string exif = exif_of(info.metadata); !exif.empty())
      write_segment(JPEG_APP0 + 1, std::string("Exif\0\0", 6) + exif);
    if (const std::string& profile = info.metadata.icc_profile; info.metadata.profile_suits(colours_in(info))) {
      call([&] {
        jpeg_write_icc_profile(&jpeg_, reinterpret_cast<const JOCTET*>(profile.data()),
                               static_cast<unsigned>(profile.size()));
      });
    }
    write_segment(JPEG_COM, settings);
    const auto row_bytes = static_cast<std::size_t>(info.extent('X') * colours_in(info));
    samples.for_each_band("YXCS", [&](std::span<std::byte> band) {
      for (std::size_t at = 0; at < band.size(); at += row_bytes) {
        auto* row = reinterpret_cast<JSAMPLE*>(&band[at]);
        call([&] { jpeg_write_scanlines(&jpeg_, &row, 1); });
      }
      file.append(std::exchange(pending_, {}));
    });
    call([&] { jpeg_finish_compress(&jpeg_); });
    file.append(pending_);
  }

 private:
  static constexpr std::size_t kBufferBytes = 4096;

  static JpegEncoder& of(void* client) { return *static_cast<JpegEncoder*>(client); }

  void start(const ImageInfo& info) {
    jpeg_.image_width = static_cast<JDIMENSION>(info.extent('X'));
    jpeg_.image_height = static_cast<JDIMENSION>(info.extent('Y'));
    jpeg_.input_components = static_cast<int>(colours_in(info));
    jpeg_.in_color_space = colours_in(info) == 1 ? JCS_GRAYSCALE : JCS_RGB;
    const PixelSize& size = info.metadata.pixel_size;
    const bool is_for_print = (size.unit == "inch" || size.unit == "cm") && std::min(size.x, size.y) > 1.0 / 65535 &&
                              std::max(size.x, size.y) <= 1;
    call([&] {
      jpeg_set_defaults(&jpeg_);
      jpeg_set_quality(&jpeg_, kJpegQuality, TRUE);
      jpeg_.comp_info[0].h_samp_factor = jpeg_.comp_info[0].v_samp_factor = 1;
      if (is_for_print) {
        jpeg_.density_unit = size.unit == "inch" ? 1 : 2;
        jpeg_.X_density = static_cast<UINT16>(std::lround(1 / size.x));
        jpeg_.Y_density = static_cast<UINT16>(std::lround(1 / size.y));
      }
      jpeg_start_compress(&jpeg_, TRUE);
    });
  }

  void write_segment(int marker, const std::string& content) {
    if (content.empty() || content.size() > kLongestSegment) return;
    call([&] {
      jpeg_write_marker(&jpeg_, marker, reinterpret_cast<const JOCTET*>(content.data()),
                        static_cast<unsigned>(content.size()));
    });
  }

  // libjpeg reports errors by longjmp, so `work` must own nothing, and nothing may throw from within it.
  template <class Work>
  void call(Work work) {
    // NOLINTNEXTLINE(modernize-avoid-setjmp-longjmp)
    if (setjmp(jump_) != 0) throw Error("libjpeg could not encode the image");
    work();
    if (is_out_of_memory_) throw std::bad_alloc();
  }

  void take_buffer(std::size_t bytes) {
    try {
      pending_.append(reinterpret_cast<const char*>(buffer_.data()), bytes);
    } catch (const std::bad_alloc&) {
      is_out_of_memory_ = true;
    }
    output_.next_output_byte = buffer_.data();
    output_.free_in_buffer = buffer_.size();
  }

  jpeg_compress_struct jpeg_ = {};
  jpeg_error_mgr errors_ = {};
  jpeg_destination_mgr output_ = {};
  std::jmp_buf jump_ = {};
  std::array<JOCTET, kBufferBytes> buffer_ = {};
  std::string pending_;
  bool is_out_of_memory_ = false;
};

}  // namespace

void check_jpeg_can_hold(const ImageInfo& info, SampleType type) {
  if (type != SampleType::kUint8) throw InputError("a JPEG holds uint8, not " + std::string(type_name(type)));
  const bool is_picture = info.extent('T') * info.extent('Z') == 1 && (colours_in(info) == 1 || colours_in(info) == 3);
  if (!is_picture || std::max(info.extent('Y'), info.extent('X')) > kLongestJpegSide)
    throw InputError("a JPEG holds one grey or RGB picture with sides up to 65500, not " + info.describe() +
                     "; use PNG or TIFF");
}

void write_jpeg(const File& file, SampleStream& samples, const std::string& settings) {
  JpegEncoder().encode(file, samples, settings);
}

}  // namespace phidecon
