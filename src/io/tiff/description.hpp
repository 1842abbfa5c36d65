// The three conventions by which a TIFF's description arranges its pages: ImageJ's, OME's, and tifffile's JSON.
#pragma once

#include <optional>
#include <phidecon/error.hpp>
#include <string_view>

#include "src/data/image_info.hpp"

namespace phidecon {

struct PageArrangement {
  std::string format;
  std::string axes;  // of the pages, slowest first
  std::vector<Index> shape;
  std::vector<Index> pages;  // the page of each plane; empty if they are in order
  Metadata metadata;
  std::vector<std::string> notes;
  std::vector<std::string> warnings;

  // The other files that hold planes, by name, and for each plane which: -1 for this one. Empty if all are here.
  std::vector<std::string> files;
  std::vector<Index> file_of_plane;
  // Of the several images that it describes. If `pages` is empty, this one's are in order from `first_page`.
  Index series = 0;
  Index series_count = 1;
  Index first_page = 0;
  bool samples_are_channels = false;
  // light = scale stored + offset
  double scale = 1;
  double offset = 0;
};

inline void require_series(Index series, Index count) {
  if (series >= 0 && series < count) return;
  throw InputError("it has no series " + std::to_string(series) + "; " +
                   (count == 1 ? "it holds one image" : "they are numbered from 0 to " + std::to_string(count - 1)));
}

// The file that an OME description is read for.
struct OmeContext {
  std::string name;
  std::string uuid;  // its own, if the description comes from a companion file
  Index page_count = 0;
  Index samples = 1;            // in a pixel of its first page
  std::optional<Index> series;  // if empty, the first image with a plane in this file
};

// Where the description of a "binary only" OME-TIFF is.
struct OmeCompanion {
  std::string name;
  std::string own_uuid;
};

// Each is empty if the text is not in its convention, and throws InputError if it is but makes no sense.
// `samples` is the number of samples in a pixel.
std::optional<PageArrangement> parse_imagej_description(std::string_view text, Index samples);
std::optional<PageArrangement> parse_ome_description(std::string_view text, const OmeContext& context);
// Of one of the images that OME's XML describes, or else of its only one. They are unknown if there is no such image.
Optics optics_of_ome(std::string_view text, std::optional<Index> image);
std::optional<OmeCompanion> find_ome_companion(std::string_view text);
std::optional<PageArrangement> parse_json_description(std::string_view text, const std::vector<Index>& page_shape);

// `axes` are the image's other than Y, X and S, and `page_axes` the same in the order of the pages.
std::string imagej_description(const ImageInfo& info, const std::string& settings);
std::string ome_description(const ImageInfo& info, const std::string& axes, const std::string& page_axes,
                            SampleType type, bool is_interleaved, const std::string& settings);
std::string json_description(const ImageInfo& info, const std::string& order, const std::string& settings);

}  // namespace phidecon
