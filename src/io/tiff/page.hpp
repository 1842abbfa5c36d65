// One directory of a TIFF file: its layout, and its pixels by region.
#pragma once

#include "src/io/raw_samples.hpp"
#include "src/io/tiff/handle.hpp"

namespace phidecon {

// What all the pages of one image share.
struct PageFormat {
  Index height = 0;
  Index width = 0;
  Index samples = 1;
  int bits = 1;
  int sample_format = SAMPLEFORMAT_UINT;
  int photometric = PHOTOMETRIC_MINISBLACK;
  bool is_planar = false;

  bool operator==(const PageFormat&) const = default;
};

PageFormat format_of_page(const TiffHandle& tiff);

// Reads the handle's current directory, whose strips or tiles are both called chunks here.
class TiffPage {
 public:
  // Throws InputError for a form that is not supported, or that claims more than the file can hold.
  TiffPage(TiffHandle& tiff, const File& file);

  const Encoding& encoding() const { return encoding_; }
  // Where the pixels start, if they are stored plainly in one run.
  std::optional<Index> contiguous_offset() const;
  Index buffer_bytes() const;

  void read(Index sample, const Rectangle& region, double* values);

 private:
  Index rows_in(Index chunk) const;
  Index offset_of(Index chunk) const;
  void check_chunks();
  const std::byte* decoded(Index chunk);

  TiffHandle& tiff_;
  const File& file_;
  PageFormat format_;
  Encoding encoding_;
  bool is_tiled_;
  bool is_plain_ = false;  // uncompressed, so any row can be read where it lies
  Index chunk_height_ = 0;
  Index chunk_width_ = 0;
  Index row_bytes_ = 0;
  Index chunks_across_ = 0;
  Index chunks_down_ = 0;
  Index chunks_ = 0;
  Index most_stored_bytes_ = 0;
  Index buffered_chunk_ = -1;
  std::vector<std::byte> buffer_;
};

}  // namespace phidecon
