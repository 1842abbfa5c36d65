// ImageJ's own tags, in which a label for each plane names the channels, and a table for each channel colours them.
#pragma once

#include "src/data/image_info.hpp"
#include "src/io/tiff/directory.hpp"

namespace phidecon {

inline constexpr std::uint32_t kImageJCountsTag = 50838;
inline constexpr std::uint32_t kImageJBytesTag = 50839;

struct ImageJBlocks {
  std::vector<std::uint32_t> counts;  // of the bytes in the header, and in each block
  std::string bytes;
};

// For pages in ImageJ's order, in this machine's byte order. Empty if the channels have no names or colours.
ImageJBlocks imagej_blocks(const ImageInfo& info);
void read_imagej_channels(const TiffStructure& tiff, ImageInfo& info);

}  // namespace phidecon
