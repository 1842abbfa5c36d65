#include "src/data/dataset.hpp"

#include <algorithm>
#include <phidecon/error.hpp>
#include <span>

#include "kernels/samples.hpp"
#include "src/data/axis_labels.hpp"
#include "src/data/calibration.hpp"
#include "src/problem/setup.hpp"

namespace phidecon {
namespace {

void fit_companion(Named& companion, const ImageInfo& image, bool is_map) {
  if (!companion.source) return;
  ImageInfo& other = companion.source->info;
  const bool has_same_plane = other.format == "NPY" || other.axes.find('Y') == image.axes.find('Y');
  const auto fits = [is_map](Index own, Index wanted) { return own == wanted || (is_map && own == 1); };
  if (std::ranges::equal(other.shape, image.shape, fits) && other.axes != image.axes && has_same_plane)
    relabel_axes(other, image.axes);
  for (const char axis : std::string_view("TCZYXS")) {
    const bool may_repeat = is_map || (axis != 'Y' && axis != 'X');
    if (other.extent(axis) == image.extent(axis) || (other.extent(axis) == 1 && may_repeat)) continue;
    throw InputError(companion.name + " is " + other.describe() + ", but the image is " + image.describe());
  }
}

// A plain list has a gain for each plane.
void stand_along_z(Named& gains, const ImageInfo& image) {
  if (!gains.source || gains.source->info.count() != image.extent('Z')) return;
  const Image<double> list = read_volume(*gains.source);
  if (list.shape().count() == image.extent('Z'))
    gains.source = source_of(to_image<double>({list.data(), {image.extent('Z'), 1, 1}}));
}

}  // namespace

Dataset::Dataset(Sources sources) : sources_(std::move(sources)), volumes_(planes_along(info(), "CST")) {
  std::erase_if(volumes_, [&](const PlaneIndex& volume) { return info().is_alpha(volume); });
  stand_along_z(sources_.plane_gains, info());
  for (std::size_t role = 1; role < kRoles.size(); ++role)
    fit_companion(sources_.*kRoles[role].member, info(), role >= kFirstMap);
}

Index Dataset::resident_bytes() const {
  Index bytes = 0;
  for (const Role& role : kRoles)
    bytes += (sources_.*role.member).source ? (sources_.*role.member).source->resident_bytes() : 0;
  return bytes;
}

int Dataset::most_threads() const {
  int most = ImageSource::kAnyThreads;
  for (const Role& role : kRoles) {
    if (const auto& source = (sources_.*role.member).source) most = std::min(most, source->most_threads());
  }
  return most;
}

Frame Dataset::read(Index volume, const Box& box, const Reading& reading, FrameBuffers& buffers,
                    MutableImageView image) {
  const std::scoped_lock lock(mutex_);
  const PlaneIndex& place = volumes_[static_cast<std::size_t>(volume)];
  if (sources_.prefetch) sources_.prefetch(place, box);
  if (!image) image = buffers.view(0, box.shape);
  Calibration calibration(sources_, reading, volume);
  const auto fill = [&](auto part, const MutableImageView& view) -> ImageView {
    FunctionSource source(info(), std::bind_front(part, &calibration), 0, most_threads());
    read_volume(source, place, box.origin, view, threads_for(reading.camera));
    return view;
  };
  Frame frame(fill(&Calibration::light, image));
  if (calibration.has_background()) frame.background = fill(&Calibration::background, buffers.view(1, box.shape));
  if (sources_.mask.source) {
    frame.mask = buffers.view(2, box.shape);
    read_volume(*sources_.mask.source, place, box.origin, buffers.view(2, box.shape));
  }
  if (sources_.truth.source) frame.truth = fill(&Calibration::truth, buffers.view(3, box.shape));
  if (calibration.has_weights()) frame.weights = fill(&Calibration::weights, buffers.view(4, box.shape));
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
