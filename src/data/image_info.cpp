#include "src/data/image_info.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>
#include <phidecon/error.hpp>

#include "kernels/samples.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr std::array<std::string_view, 10> kTypeNames = {"uint8", "int8",   "uint16", "int16",   "uint32",
                                                         "int32", "uint64", "int64",  "float32", "float64"};

std::string joined(const std::vector<Index>& shape) {
  std::string text;
  for (const Index length : shape) text += (text.empty() ? "" : "x") + std::to_string(length);
  return text;
}

}  // namespace

PixelSize PixelSize::in_micrometres() const {
  static const std::map<std::string, double> lengths = {
      {"um", 1},         {"µm", 1},    {"μm", 1},   {"\\u00b5m", 1}, {"\xb5m", 1}, {"micron", 1}, {"microns", 1},
      {"micrometer", 1}, {"nm", 1e-3}, {"mm", 1e3}, {"cm", 1e4},     {"m", 1e6},   {"meter", 1e6}};
  const auto found = lengths.find(lower_case(unit));
  if (found == lengths.end()) return *this;
  return {x * found->second, y * found->second, z * found->second, "um"};
}

PixelSize PixelSize::of_density(double across, double down, const std::string& unit) {
  const auto pitch = [](double density) { return std::isnormal(density) && density > 0 ? 1 / density : 0; };
  return {pitch(across), pitch(down), 0, unit};
}

std::string PixelSize::describe() const {
  const PixelSize size = in_micrometres();
  if (x <= 0 && z <= 0) return "unknown";
  const auto length = [](double value) { return value > 0 ? rounded_text(value, 5) : "?"; };
  return length(size.x) + " x " + length(size.y) + (z > 0 ? " x " + length(size.z) : "") + " " + printable(size.unit);
}

bool Optics::is_known() const {
  return na > 0 ||
         std::ranges::any_of(channels, [](const Channel& each) { return each.emission > 0 || !each.mode.empty(); });
}

std::string Metadata::name_of(Index channel) const {
  return channel < std::ssize(channel_names) ? channel_names[static_cast<std::size_t>(channel)] : "";
}

std::string Metadata::colour_of(Index channel) const {
  const auto number = static_cast<std::size_t>(channel);
  if (number < channel_colours.size() && !channel_colours[number].empty()) return channel_colours[number];
  if (number >= optics.channels.size()) return "";
  if (optics.channels[number].mode == kTransmitted) return "FFFFFF";
  // By the micrometres below which each is usual. Far red is shown as magenta.
  constexpr std::array<std::pair<double, const char*>, 6> kColours = {
      {{1e-9, ""}, {0.47, "0000FF"}, {0.5, "00FFFF"}, {0.55, "00FF00"}, {0.58, "FFFF00"}, {0.65, "FF0000"}}};
  for (const auto& [limit, colour] : kColours) {
    if (optics.channels[number].emission < limit) return colour;
  }
  return "FF00FF";
}

bool Metadata::profile_suits(Index colours) const {
  constexpr std::size_t kHeaderBytes = 128;
  constexpr std::size_t kColourSpace = 16;
  const char* space = colours == 1 ? "GRAY" : (colours == 3 ? "RGB " : "CMYK");
  return icc_profile.size() > kHeaderBytes && icc_profile.substr(kColourSpace, 4) == space;
}

Index PlaneIndex::*PlaneIndex::along(char axis) {
  constexpr std::array kMembers = {&PlaneIndex::t, &PlaneIndex::c, &PlaneIndex::z, &PlaneIndex::s};
  return kMembers.at(std::string_view("TCZS").find(axis));
}

Index ImageInfo::extent(char axis) const {
  const std::size_t position = axes.find(axis);
  return position == std::string::npos ? 1 : shape[position];
}

Index ImageInfo::count() const { return std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies<>()); }

double ImageInfo::white() const {
  if (metadata.white > 0) return metadata.white;
  if (is_floating(type)) return 1;
  return with_sample_type(type, []<class T>(T) { return static_cast<double>(std::numeric_limits<T>::max()); });
}

Index ImageInfo::plane_number(const PlaneIndex& plane, std::string_view order) const {
  Index number = 0;
  for (const char axis : order) {
    if (axis != 'Y' && axis != 'X' && extent(axis) > 1) number = number * extent(axis) + plane.*PlaneIndex::along(axis);
  }
  return number;
}

void ImageInfo::add_axis(char axis, Index length) {
  if (length == 1 && axis != 'Y' && axis != 'X') return;
  axes += axis;
  shape.push_back(length);
}

std::string ImageInfo::describe() const { return joined(shape) + " (" + axes + ")"; }

std::vector<PlaneIndex> planes_along(const ImageInfo& info, std::string_view axes) {
  std::vector<PlaneIndex> planes(1);
  for (const char axis : axes) {
    std::vector<PlaneIndex> finer;
    for (PlaneIndex plane : planes) {
      for (Index& i = plane.*PlaneIndex::along(axis); i < info.extent(axis); ++i) finer.push_back(plane);
    }
    planes = std::move(finer);
  }
  return planes;
}

Index checked_count(const std::vector<Index>& shape) {
  Index count = 1;
  for (const Index length : shape) {
    if (length < 1) throw InputError("it holds no pixels: its shape is " + joined(shape));
    if (length > kMostSamples / count) {
      throw InputError("its header claims " + joined(shape) + " samples, beyond the limit of 2^40");
    }
    count *= length;
  }
  return count;
}

std::string default_axes(std::size_t rank) {
  if (rank < 1 || rank > 6) throw InputError("it has " + std::to_string(rank) + " axes, but an image has 1 to 6");
  return rank == 6 ? "TCZYXS" : std::string("TCZYX").substr(5 - rank);
}

std::string checked_axes(std::string_view axes, const std::vector<Index>& shape) {
  std::string upper;
  for (const char letter : lower_case(axes)) {
    const std::size_t position = std::string_view("tczyxs").find(letter);
    if (position == std::string_view::npos || upper.find("TCZYXS"[position]) != std::string::npos) {
      throw InputError("the axes '" + printable(axes) + "' must be distinct letters of TCZYXS");
    }
    upper += "TCZYXS"[position];
  }
  const bool has_plane = upper == "X" || (upper.find('X') != std::string::npos && upper.find('Y') != std::string::npos);
  if (upper.size() != shape.size() || !has_plane) {
    throw InputError("the axes '" + upper + "' must include Y and X, with one letter for each of " + joined(shape));
  }
  return upper;
}

std::string_view type_name(SampleType type) { return kTypeNames.at(static_cast<std::size_t>(type)); }

SampleType parse_sample_type(std::string_view name) {
  const auto* found = std::ranges::find(kTypeNames, lower_case(name));
  if (found == kTypeNames.end()) {
    throw InputError("the type '" + printable(name) +
                     "' must be float32, float64, or int or uint with 8, 16, 32 or 64");
  }
  return static_cast<SampleType>(found - kTypeNames.begin());
}

}  // namespace phidecon
