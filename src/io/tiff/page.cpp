#include "src/io/tiff/page.hpp"

#include <algorithm>
#include <phidecon/error.hpp>

#include "kernels/geometry.hpp"

namespace phidecon {
namespace {

constexpr Index kLargestChunk = Index{1} << 32;

// The most that a codec can expand its input, rounded well up.
Index best_ratio(int compression) {
  if (compression == COMPRESSION_NONE) return 1;
  if (compression == COMPRESSION_PACKBITS) return 64;
  if (compression == COMPRESSION_DEFLATE || compression == COMPRESSION_ADOBE_DEFLATE) return 1040;
  return compression == COMPRESSION_LZW || compression == COMPRESSION_JPEG ? 4096 : 65536;
}

Encoding::Kind kind_of(int sample_format) {
  if (sample_format == SAMPLEFORMAT_UINT || sample_format == SAMPLEFORMAT_VOID) return Encoding::Kind::kUnsigned;
  if (sample_format == SAMPLEFORMAT_INT) return Encoding::Kind::kSigned;
  if (sample_format == SAMPLEFORMAT_IEEEFP) return Encoding::Kind::kFloat;
  throw InputError("complex samples are not supported");
}

}  // namespace

PageFormat format_of_page(const TiffHandle& tiff) {
  const Index samples = tiff.field<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL, 1);
  return {tiff.field<std::uint32_t>(TIFFTAG_IMAGELENGTH),
          tiff.field<std::uint32_t>(TIFFTAG_IMAGEWIDTH),
          samples,
          tiff.field<std::uint16_t>(TIFFTAG_BITSPERSAMPLE, 1),
          tiff.field<std::uint16_t>(TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT),
          tiff.field<std::uint16_t>(TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK),
          samples > 1 && tiff.field<std::uint16_t>(TIFFTAG_PLANARCONFIG) == PLANARCONFIG_SEPARATE};
}

TiffPage::TiffPage(TiffHandle& tiff, const File& file)
    : tiff_(tiff),
      file_(file),
      format_(format_of_page(tiff)),
      encoding_{kind_of(format_.sample_format), format_.bits},
      is_tiled_(TIFFIsTiled(tiff.get()) != 0) {
  encoding_.type();
  checked_count({format_.height, format_.width, format_.samples});
  const auto compression = tiff.field<std::uint16_t>(TIFFTAG_COMPRESSION, COMPRESSION_NONE);
  if (TIFFIsCODECConfigured(compression) == 0 || compression == COMPRESSION_OJPEG) {
    throw InputError("TIFF compression " + std::to_string(compression) + " is not supported");
  }
  if (tiff.field<std::uint32_t>(TIFFTAG_IMAGEDEPTH, 1) > 1) throw InputError("volume tiles are not supported");
  if (format_.photometric == PHOTOMETRIC_YCBCR) {
    if (compression != COMPRESSION_JPEG || format_.is_planar) throw InputError("YCbCr is supported only in JPEG");
    TIFFSetField(tiff.get(), TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB);
  }
  is_plain_ = compression == COMPRESSION_NONE && tiff.field<std::uint16_t>(TIFFTAG_FILLORDER) != FILLORDER_LSB2MSB;
  if (is_plain_) encoding_.order = TIFFIsBigEndian(tiff.get()) != 0 ? std::endian::big : std::endian::little;

  chunk_width_ = is_tiled_ ? tiff.field<std::uint32_t>(TIFFTAG_TILEWIDTH) : format_.width;
  chunk_height_ = is_tiled_ ? tiff.field<std::uint32_t>(TIFFTAG_TILELENGTH)
                            : std::min<Index>(tiff.field<std::uint32_t>(TIFFTAG_ROWSPERSTRIP, ~0U), format_.height);
  const Index interleaved = format_.is_planar ? 1 : format_.samples;
  checked_count({chunk_height_, chunk_width_, interleaved});
  row_bytes_ = divide_up(chunk_width_ * interleaved * format_.bits, 8);
  chunks_across_ = divide_up(format_.width, chunk_width_);
  chunks_down_ = divide_up(format_.height, chunk_height_);
  chunks_ = chunks_across_ * chunks_down_ * (format_.samples / interleaved);
  check_chunks();
}

Index TiffPage::rows_in(Index chunk) const {
  return is_tiled_ ? chunk_height_ : std::min(chunk_height_, format_.height - chunk % chunks_down_ * chunk_height_);
}

Index TiffPage::offset_of(Index chunk) const {
  return static_cast<Index>(TIFFGetStrileOffset(tiff_.get(), static_cast<std::uint32_t>(chunk)));
}

void TiffPage::check_chunks() {
  const Index ratio = best_ratio(tiff_.field<std::uint16_t>(TIFFTAG_COMPRESSION, COMPRESSION_NONE));
  const auto refuse = [&] {
    throw InputError("it is truncated or corrupt: its header claims " + std::to_string(format_.height) + "x" +
                     std::to_string(format_.width) + " pixels, more than its data can hold");
  };
  if (format_.height * format_.width * format_.samples * format_.bits / 8 / ratio > file_.size()) refuse();
  if (!is_plain_ && chunk_height_ * row_bytes_ > kLargestChunk) {
    throw InputError("a compressed strip or tile is beyond the limit of 4 GiB");
  }
  for (Index chunk = 0; chunk < chunks_; ++chunk) {
    const auto stored = static_cast<Index>(TIFFGetStrileByteCount(tiff_.get(), static_cast<std::uint32_t>(chunk)));
    const Index needed = rows_in(chunk) * row_bytes_;
    if (offset_of(chunk) == 0 || stored < divide_up(needed, ratio)) refuse();
    file_.require(offset_of(chunk), is_plain_ ? needed : stored);
    most_stored_bytes_ = std::max(most_stored_bytes_, stored);
  }
}

std::optional<Index> TiffPage::contiguous_offset() const {
  if (!is_plain_ || is_tiled_) return std::nullopt;
  for (Index chunk = 1; chunk < chunks_; ++chunk) {
    if (offset_of(chunk) != offset_of(chunk - 1) + rows_in(chunk - 1) * row_bytes_) return std::nullopt;
  }
  return offset_of(0);
}

Index TiffPage::buffer_bytes() const {
  return is_plain_ ? row_bytes_ : chunk_height_ * row_bytes_ + most_stored_bytes_;
}

const std::byte* TiffPage::decoded(Index chunk) {
  if (chunk == buffered_chunk_) return buffer_.data();
  buffered_chunk_ = -1;
  buffer_.resize(static_cast<std::size_t>(rows_in(chunk) * row_bytes_));
  const auto decode = is_tiled_ ? TIFFReadEncodedTile : TIFFReadEncodedStrip;
  const Index got = decode(tiff_.get(), static_cast<std::uint32_t>(chunk), buffer_.data(), std::ssize(buffer_));
  const std::string error = tiff_.take_error();
  if (got != std::ssize(buffer_) || tiff_.saw_damaged_jpeg()) {
    throw InputError("its TIFF data are corrupt or not supported" + (error.empty() ? "" : ": " + error));
  }
  buffered_chunk_ = chunk;
  return buffer_.data();
}

void TiffPage::read(Index sample, const Rectangle& region, double* values) {
  const Index step = format_.is_planar ? 1 : format_.samples;
  const Index first_chunk = format_.is_planar ? sample * chunks_across_ * chunks_down_ : 0;
  for (Index y = region.y; y < region.y + region.height;) {
    const Index rows = std::min(chunk_height_ - y % chunk_height_, region.y + region.height - y);
    for (Index x = region.x; x < region.x + region.width;) {
      const Index columns = std::min(chunk_width_ - x % chunk_width_, region.x + region.width - x);
      const Index chunk = first_chunk + y / chunk_height_ * chunks_across_ + x / chunk_width_;
      const Index first = x % chunk_width_ * step + sample % step;
      // Every eighth sample starts on a byte, whatever the bit depth.
      const Index skipped_bytes = first / 8 * format_.bits;
      for (Index row = y; row < y + rows; ++row) {
        const Index start = row % chunk_height_ * row_bytes_ + skipped_bytes;
        if (is_plain_) {
          buffer_.resize(static_cast<std::size_t>(divide_up((first % 8 + (columns - 1) * step + 1) * format_.bits, 8)));
          file_.read(offset_of(chunk) + start, std::ssize(buffer_), buffer_.data());
        }
        encoding_.decode(is_plain_ ? buffer_.data() : decoded(chunk) + start, first % 8, step, columns,
                         values + (row - region.y) * region.width + (x - region.x));
      }
      x += columns;
    }
    y += rows;
  }
}

}  // namespace phidecon
