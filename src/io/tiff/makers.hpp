// TIFF files whose makers' tags say how the pages are arranged, or what the values mean.
#pragma once

#include "src/io/tiff/description.hpp"
#include "src/io/tiff/directory.hpp"

namespace phidecon {

// Each is empty if the file is not of its kind, and throws InputError if it is but makes no sense.
std::optional<PageArrangement> parse_metamorph_tags(const TiffStructure& tiff);
std::optional<PageArrangement> parse_lsm_tags(const TiffStructure& tiff, Index series);
// `header` is the Software tag and the description, since versions differ in which they use.
std::optional<PageArrangement> parse_scanimage_header(std::string_view header, Index page_count);

// From the scan's settings, which begin at `start`. What they do not state is left unknown.
Optics read_lsm_optics(const ByteReader& bytes, Index start);

// Bytes to read in place of a file's own, by offset.
using Patches = std::map<Index, std::string>;

// What makes a Zeiss LSM file a valid TIFF; empty for any other file.
Patches lsm_patches(const TiffStructure& tiff);

// A warning for a maker's tags that we do not interpret, if the file has any. Throws InputError if they make its
// values something other than light, as in a camera's raw file.
std::optional<std::string> uninterpreted_tags(const TiffStructure& tiff, std::string_view header);

}  // namespace phidecon
