// What a file holds, apart from its pixels.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <phidecon/image.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "src/data/transfer.hpp"

namespace phidecon {

struct PixelSize {
  double x = 0;  // 0 where unknown
  double y = 0;
  double z = 0;
  std::string unit;

  // In micrometres if the unit is a known length, and unchanged if not.
  PixelSize in_micrometres() const;
  // From pixels in a unit of length, of which 0 is unknown.
  static PixelSize of_density(double across, double down, const std::string& unit);
  // Such as "0.1 x 0.1 x 0.3 um", or "unknown".
  std::string describe() const;
};

inline constexpr std::string_view kTransmitted = "transmitted light";

// Of a microscope. Lengths are in micrometres, and what is unknown is 0 or empty.
struct Optics {
  struct Channel {
    std::string mode;  // the name of a PSF spec, kTransmitted, or the file's own word for a mode that has none
    double emission = 0;
    double excitation = 0;
    double pinhole = 0;     // its diameter, where it is or as the sample sees it
    double airy_units = 0;  // the same, if the file says which
    double exposure = 0;    // in seconds
  };

  double na = 0;
  double index = 0;
  double magnification = 0;
  std::vector<Channel> channels;

  bool is_known() const;
};

struct FitsExtension {
  int hdu = 0;
  std::string name;
  int power = 1;  // of an uncertainty: the variance is its values to this power
};

// An EXIF field, with its values in big-endian order.
struct ExifField {
  int type = 0;
  std::string values;
};

// The attributes of one of OME's Plane elements, which say where the stage was, and when, and for how long.
using PlaneRecord = std::vector<std::pair<std::string, std::string>>;

struct Metadata {
  PixelSize pixel_size;
  double frame_interval = 0;  // in seconds
  std::vector<std::string> channel_names;
  std::vector<std::string> channel_colours;  // as RRGGBB; empty where unknown
  std::map<std::string, double> origin;      // of the stage or the first pixel: x, y, z in micrometres, t in seconds
  std::string acquired;                      // the date and time, as in 2020-05-01T10:00:00
  std::vector<PlaneRecord> plane_records;
  bool is_spectral = false;  // its channels are the wavelengths of one spectrum
  Optics optics;
  std::string deconvolved_by;            // what in its header shows that it was, if anything
  std::vector<std::string> fits_cards;   // without those that describe the old data's layout
  std::string fits_extensions;           // whole HDUs that the header's WCS refers to
  std::optional<FitsExtension> quality;  // of a FITS image: its bad pixels,
  std::optional<FitsExtension> error;    // its uncertainty,
  std::optional<FitsExtension> weight;   // and its coverage
  std::uint32_t bad_bits = 0;            // of the quality, if its header says which they are
  std::string colour_filter;             // such as RGGB, if each pixel saw one colour of a mosaic
  std::string icc_profile;
  std::optional<Transfer> transfer;     // if the file states one, or its format implies one
  std::vector<std::string> png_chunks;  // of colour and of authorship, each a name and its data
  std::map<Index, ExifField> exif;      // by tag: the date, the camera and the author
  int orientation = 1;                  // how to show the stored rows, as TIFF numbers it
  bool is_ome = false;
  bool has_alpha = false;         // in the last sample
  bool is_premultiplied = false;  // the colours have been multiplied by alpha
  bool is_cmyk = false;
  double quantisation = 0;  // of a JPEG: the deviation of the error that it leaves in coarse detail, in levels
  double white = 0;         // the value of full brightness, if the type does not say

  // Empty for a channel that the file does not name.
  std::string name_of(Index channel) const;
  // As RRGGBB: the file's own, or else that of the channel's light. Empty if it has neither.
  std::string colour_of(Index channel) const;
  // Whether there is an ICC profile, and it is for 1, 3 or 4 colours as given.
  bool profile_suits(Index colours) const;
};

// A plane's position along time, channel, depth and colour sample.
struct PlaneIndex {
  Index t = 0;
  Index c = 0;
  Index z = 0;
  Index s = 0;

  // The member for T, C, Z or S.
  static Index PlaneIndex::*along(char axis);
};

struct ImageInfo {
  std::string format;
  std::string axes;  // distinct letters of TCZYXS, slowest first; S is a colour sample
  std::vector<Index> shape;
  SampleType type = SampleType::kFloat32;
  Metadata metadata;
  std::vector<std::string> notes;                  // what the user should know about how it was read
  std::vector<std::string> warnings;               // why it may have been read wrongly
  std::vector<std::filesystem::path> other_files;  // that hold its planes

  Index series_count = 1;   // of the images in the file that --series chooses from
  std::vector<int> chips;   // the HDUs of a FITS file that has several images of one kind, unless one was chosen
  bool holds_more = false;  // the file has images or tables besides this one

  // 1 for an axis that it does not have.
  Index extent(char axis) const;
  Index count() const;
  Shape volume() const { return {extent('Z'), extent('Y'), extent('X')}; }
  double white() const;
  // C if it has that axis, and otherwise its colour samples.
  Index channels() const { return extent('C') > 1 ? extent('C') : extent('S') - (metadata.has_alpha ? 1 : 0); }
  bool is_alpha(const PlaneIndex& plane) const { return metadata.has_alpha && plane.s == extent('S') - 1; }
  // The number of a plane's volume, counting time points, then colours without alpha, then channels.
  Index volume_of(const PlaneIndex& plane) const {
    return (plane.c * (extent('S') - (metadata.has_alpha ? 1 : 0)) + plane.s) * extent('T') + plane.t;
  }
  // The plane's number, counting along the axes in `order`; axes of length 1 ignore their index.
  Index plane_number(const PlaneIndex& plane, std::string_view order) const;
  // Appends the axis unless its length is 1.
  void add_axis(char axis, Index length);
  std::string describe() const;
};

// Every plane along `axes`, the last fastest.
std::vector<PlaneIndex> planes_along(const ImageInfo& info, std::string_view axes);

// The samples in `shape`. Throws InputError if it is empty, or beyond kMostSamples.
Index checked_count(const std::vector<Index>& shape);
inline constexpr Index kMostSamples = Index{1} << 40;

// X, YX, ZYX, CZYX, TCZYX or TCZYXS.
std::string default_axes(std::size_t rank);
// In upper case. Throws InputError unless they suit the shape.
std::string checked_axes(std::string_view axes, const std::vector<Index>& shape);

std::string_view type_name(SampleType type);
SampleType parse_sample_type(std::string_view name);

}  // namespace phidecon
