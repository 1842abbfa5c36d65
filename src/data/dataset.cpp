#include "src/data/dataset.hpp"

#include <algorithm>
#include <phidecon/error.hpp>
#include <span>

#include "kernels/samples.hpp"
#include "src/data/axis_labels.hpp"
#include "src/data/srgb.hpp"

namespace phidecon {
namespace {

void fit_companion(const Named& companion, const ImageInfo& image) {
  if (!companion.source) return;
  ImageInfo& other = companion.source->info;
  const bool has_same_plane = other.format == "NPY" || other.axes.find('Y') == image.axes.find('Y');
  if (other.shape == image.shape && other.axes != image.axes && has_same_plane) relabel_axes(other, image.axes);
  for (const char axis : std::string_view("TCZYXS")) {
    if (other.extent(axis) == image.extent(axis) || (other.extent(axis) == 1 && axis != 'Y' && axis != 'X')) continue;
    throw InputError(companion.name + " is " + other.describe() + ", but the image is " + image.describe());
  }
}

// The values are still double here, so that a large offset costs no digits.
FunctionSource as_light(ImageSource& source, ImageSource* quality, const Reading& reading, Index volume) {
  const double level = reading.saturation.value_or(HUGE_VAL);
  const bool is_float = source.info.type == SampleType::kFloat32 && std::abs(level) < 1e38;
  const Intake clip = {.saturation = is_float ? static_cast<float>(level) : level};
  const auto read = [&source, &reading, quality, volume, clip](const PlaneIndex& plane, const Rectangle& region,
                                                               double* first) {
    const std::span values(first, static_cast<std::size_t>(region.height * region.width));
    if (reading.is_left_out && reading.is_left_out(volume, plane.z))
      return std::fill(values.begin(), values.end(), std::nan(""));
    source.read(plane, region, first);
    if (quality != nullptr && reading.bad_bits != 0) {
      std::vector<double> flags(values.size());
      quality->read(plane, region, flags.data());
      for (std::size_t i = 0; i < flags.size(); ++i) {
        if (is_flagged(flags[i], reading.bad_bits)) values[i] = std::nan("");
      }
    }
    if (reading.saturation) std::ranges::transform(values, first, clip);
    if (const double white = source.info.white(); reading.srgb) {
      for (double& value : values) value = white * srgb_to_linear(value / white);
    }
    for (double& value : values) value -= reading.offset;
  };
  return {source.info, read};
}

}  // namespace

Dataset::Dataset(Sources sources) : sources_(std::move(sources)), volumes_(planes_along(info(), "CST")) {
  std::erase_if(volumes_, [&](const PlaneIndex& volume) { return info().is_alpha(volume); });
  for (const Named* companion : {&sources_.quality, &sources_.background, &sources_.mask, &sources_.truth})
    fit_companion(*companion, info());
}

Index Dataset::volume_of(const PlaneIndex& plane) const {
  const Index colours = info().extent('S') - (info().metadata.has_alpha ? 1 : 0);
  return (plane.c * colours + plane.s) * info().extent('T') + plane.t;
}

int Dataset::images() const {
  return 1 + (sources_.background.source ? 1 : 0) + (sources_.mask.source ? 1 : 0) + (sources_.truth.source ? 1 : 0);
}

Index Dataset::resident_bytes() const {
  Index bytes = 0;
  for (const Named* each : {&sources_.image, &sources_.quality, &sources_.background, &sources_.mask, &sources_.truth})
    bytes += each->source ? each->source->resident_bytes() : 0;
  return bytes;
}

Frame Dataset::read(Index volume, const Box& box, const Reading& reading, FrameBuffers& buffers,
                    MutableImageView image) {
  const std::scoped_lock lock(mutex_);
  const PlaneIndex& place = volumes_[static_cast<std::size_t>(volume)];
  if (sources_.prefetch) sources_.prefetch(place, box);
  if (!image) image = buffers.view(0, box.shape);
  FunctionSource light = as_light(*sources_.image.source, sources_.quality.source.get(), reading, volume);
  read_volume(light, place, box.origin, image);
  const auto companion = [&](const Named& each, std::size_t role, const Reading& decoding) -> ImageView {
    if (!each.source) return {};
    const MutableImageView view = buffers.view(role, box.shape);
    FunctionSource decoded = as_light(*each.source, nullptr, decoding, volume);
    read_volume(decoded, place, box.origin, view);
    return view;
  };
  Frame frame(image);
  frame.background = companion(sources_.background, 1, {.srgb = reading.srgb});
  frame.mask = companion(sources_.mask, 2, {});
  frame.truth = companion(sources_.truth, 3, {.srgb = reading.srgb});
  return frame;
}

Image<double> Dataset::stored(const Named& which, Index volume, const Box& box) {
  const std::scoped_lock lock(mutex_);
  const PlaneIndex& place = volumes_[static_cast<std::size_t>(volume)];
  if (sources_.prefetch) sources_.prefetch(place, box);
  Image<double> values(box.shape);
  read_volume(*which.source, place, box.origin, values);
  return values;
}

}  // namespace phidecon
