// The three conventions by which a TIFF's description arranges its pages: ImageJ's, OME's, and tifffile's JSON.
#pragma once

#include <optional>
#include <string_view>

#include "src/io/image_info.hpp"

namespace phidecon {

struct PageArrangement {
  std::string format;
  std::string axes;  // of the pages, slowest first
  std::vector<Index> shape;
  std::vector<Index> pages;  // the page of each plane; empty if they are in order
  Metadata metadata;
  std::vector<std::string> notes;
};

// Each is empty if the text is not in its convention, and throws InputError if it is but makes no sense.
// `samples` is the number of samples in a pixel.
std::optional<PageArrangement> parse_imagej_description(std::string_view text, Index samples);
std::optional<PageArrangement> parse_ome_description(std::string_view text, Index samples, Index page_count);
std::optional<PageArrangement> parse_json_description(std::string_view text, const std::vector<Index>& page_shape);

// `page_axes` are the image's axes other than Y, X and S, in the order of the pages.
std::string imagej_description(const ImageInfo& info, const std::string& settings);
std::string ome_description(const ImageInfo& info, const std::string& page_axes, SampleType type, bool is_interleaved,
                            const std::string& settings);
std::string json_description(const ImageInfo& info, const std::string& order, const std::string& settings);

}  // namespace phidecon
