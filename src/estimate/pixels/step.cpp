// Which pixels are data, and how they are read.
#include <algorithm>
#include <phidecon/error.hpp>

#include "src/data/header_facts.hpp"
#include "src/estimate/steps.hpp"
#include "src/problem/restorer.hpp"

namespace phidecon {
namespace {

constexpr Index kPixelsInBand = Index{1} << 20;

// Bands of whole rows.
Blocks bands_of(const Box& box) {
  const Shape& shape = box.shape;
  return {box, {1, std::clamp<Index>(kPixelsInBand / shape.width, 1, shape.height), shape.width}};
}

bool has_only(const Image<double>& pixels, double value) {
  return std::ranges::all_of(pixels, [value](double each) { return each == value; });
}

// The planes of a volume that have one value. A corner of each clears nearly all.
std::vector<Index> blank_planes(Dataset& data, Index volume) {
  const Named& image = data.sources().image;
  const Shape whole = data.info().volume();
  const Image<double> corners =
      data.stored(image, volume, {.shape = {whole.depth, 1, std::min<Index>(whole.width, 64)}});
  std::vector<Index> planes;
  for (Index z = 0; z < whole.depth; ++z) {
    const double* corner = &corners(z, 0, 0);
    bool is_blank = std::all_of(corner, corner + corners.shape().width, [&](double each) { return each == *corner; });
    const Blocks bands = bands_of({{z, 0, 0}, {1, whole.height, whole.width}});
    for (Index i = 0; is_blank && i < bands.count(); ++i)
      is_blank = has_only(data.stored(image, volume, bands[i]), *corner);
    if (is_blank) planes.push_back(z);
  }
  return planes;
}

// Such as "T=3 Z=7".
std::string place_text(const ImageInfo& info, const PlaneIndex& plane, std::string_view axes) {
  std::string text;
  for (const char axis : axes) {
    if (info.extent(axis) > 1) text += std::string(" ") + axis + "=" + std::to_string(plane.*PlaneIndex::along(axis));
  }
  return text.empty() ? "the whole image" : text.substr(1);
}

}  // namespace

void plan_channels(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  const ImageInfo& info = data.info();
  const std::string has = data.name() + " has " + std::to_string(info.channels()) + " channels";
  if (request.channels.size() > 1 && std::ssize(request.channels) != info.channels())
    throw InputError("a flag has " + std::to_string(request.channels.size()) + " values, but " + has);
  if (request.psfs.size() > 1 && std::ssize(request.psfs) != info.channels())
    throw InputError("there are " + std::to_string(request.psfs.size()) + " PSFs, but " + has +
                     "; give one PSF, or one for each");
  plan.channels = request.channels;
  // A telescope's colours are not equally sharp.
  const bool measures_psfs = request.restores && request.psfs.empty();
  // The wavelengths of a spectrum share their plan if they can, since a lambda for each would bend its lines.
  if (request.psfs.size() > 1 || (!info.metadata.is_spectral && (info.extent('C') > 1 || measures_psfs)))
    plan.channels.resize(static_cast<std::size_t>(info.channels()), request.options());
}

void plan_reading(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  const Metadata& metadata = data.info().metadata;
  if (metadata.is_cmyk)
    throw InputError("cannot deblur " + data.name() + ": CMYK is ink, not light; convert it to RGB");
  if (!metadata.colour_filter.empty()) {
    throw InputError("cannot deblur " + data.name() + ": it is a Bayer mosaic (" + printable(metadata.colour_filter) +
                     "), whose colours would be blended; debayer it first");
  }
  plan.transfer = request.transfer_of(data.info());
  if (plan.decodes() && !request.srgb) {
    const std::string curve = plan.transfer == kSrgb ? "sRGB" : fmt::format("a gamma of {}", plan.transfer.gamma);
    plan.findings.push_back({"srgb", "its values are decoded from " + curve + "; --srgb=false takes them as they are"});
  }
  if (data.sources().quality.source && request.dq.value_or(true))
    plan.dq_bits = request.dq_bits.value_or(bad_bits_of(data.info()));
}

void count_flagged(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  const std::uint32_t bits = plan.dq_bits;
  if (bits == 0) return;
  const Blocks bands = bands_of({.shape = data.info().volume()});
  Index count = 0;
  for (Index i = 0; i < std::ssize(data.volumes()) * bands.count(); ++i) {
    if (!listener.keep_going()) throw Interrupted{};
    count += std::ranges::count_if(data.stored(data.sources().quality, i / bands.count(), bands[i % bands.count()]),
                                   [bits](double flags) { return is_flagged(flags, bits); });
  }
  const std::string which = bits == kAllBits ? "" : fmt::format(" with a bit of {}", bits);
  plan.findings.push_back(
      {"flagged",
       fmt::format("left out: the {} that {} flags{}", counted(count, "pixel"), data.sources().quality.name, which),
       {{"count", count}, {"bits", bits == kAllBits ? Json() : Json(bits)}}});
}

void find_blank_frames(const Planning& planning) {
  constexpr Index kMostNamed = 5;
  const auto& [plan, data, request, listener, trials] = planning;
  if (!request.skip_blank.value_or(request.restores)) return;
  Index count = 0;
  std::string where;
  for (Index volume = 0; volume < std::ssize(data.volumes()); ++volume) {
    if (!listener.keep_going()) throw Interrupted{};
    if (plan.copies(plan.channel_of(data, volume))) continue;
    PlaneIndex plane = data.volumes()[static_cast<std::size_t>(volume)];
    const std::vector<Index> planes = blank_planes(data, volume);
    const bool is_one_frame = plan.has_depth() && std::ssize(planes) == data.info().extent('Z');
    for (const Index z : planes) {
      plan.blank.emplace(volume, plane.z = z);
      if ((z == 0 || !is_one_frame) && ++count <= kMostNamed)
        where += (count > 1 ? ", " : "") + place_text(data.info(), plane, is_one_frame ? "TCS" : "TCZS");
    }
  }
  if (count == 0) return;
  if (count > kMostNamed) where += " and more";
  plan.findings.push_back(
      {"blank",
       fmt::format("{}, copied through and kept out of the estimates: {}", counted(count, "blank frame"), where),
       {{"count", count}, {"where", where}}});
}

}  // namespace phidecon
