#include "src/data/arrays.hpp"

#include <phidecon/error.hpp>

#include "kernels/geometry.hpp"
#include "kernels/samples.hpp"
#include "src/data/axis_labels.hpp"
#include "src/data/calibration.hpp"
#include "src/data/info_json.hpp"

namespace phidecon {
namespace {

std::string name_of(const Role& role) { return "the " + std::string(role.name); }

std::vector<Index> packed_strides(const std::vector<Index>& shape, SampleType type) {
  std::vector<Index> strides(shape.size(), sample_bytes(type));
  for (std::size_t axis = shape.size() - 1; axis > 0; --axis) strides[axis - 1] = strides[axis] * shape[axis];
  return strides;
}

// One volume of an array. An axis of length 1 ignores its index.
template <class Void>
BasicImageView<Void> volume_view(Void* data, SampleType type, const ImageInfo& info, const std::vector<Index>& strides,
                                 const PlaneIndex& volume) {
  const auto stride = [&](char axis) { return info.extent(axis) > 1 ? strides[info.axes.find(axis)] : 0; };
  BasicImageView<Void> view;
  view.data = data;
  view.type = type;
  view.strides = {stride('T'), stride('C'), stride('S')};
  view = view.crop({{volume.t, volume.c, volume.s}, info.volume()});
  view.strides = {stride('Z'), stride('Y'), stride('X')};
  return view;
}

// It follows changes to its info's axes.
class ArraySource final : public ImageSource {
 public:
  ArraySource(const ArrayView& array, ImageInfo description) : data_(array.data), strides_(array.strides) {
    info = std::move(description);
    if (strides_.empty()) strides_ = packed_strides(info.shape, info.type);
    if (strides_.size() != info.shape.size())
      throw InputError("an array needs a stride for each of its axes, " + info.axes);
  }

  void read(const PlaneIndex& plane, const Rectangle& region, double* values) override {
    const Box box = {{plane.z, region.y, region.x}, {1, region.height, region.width}};
    copy_pixels(volume_view(data_, info.type, info, strides_, plane).crop(box), {values, box.shape});
  }

 private:
  const void* data_;
  std::vector<Index> strides_;
};

// The last box that was asked for.
class BoxCache {
 public:
  explicit BoxCache(BoxReader read) : read_(std::move(read)) {}

  BoxViews views_of(const PlaneIndex& volume, const Box& box) {
    if (!holds(volume, box)) {
      views_ = read_(volume, box);
      volume_ = volume;
      box_ = box;
    }
    Box part = box;
    for (std::size_t axis = 0; axis < kAxes; ++axis) part.origin[axis] -= box_.origin[axis];
    BoxViews views = views_;
    for (ImageView& view : views) view = view.crop(part);
    return views;
  }

 private:
  bool holds(const PlaneIndex& volume, const Box& box) const {
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      const Index start = box.origin[axis] - box_.origin[axis];
      if (start < 0 || start + box.shape[axis] > box_.shape[axis]) return false;
    }
    return views_[0] && volume.t == volume_.t && volume.c == volume_.c && volume.s == volume_.s;
  }

  BoxReader read_;
  PlaneIndex volume_;
  Box box_;
  BoxViews views_;
};

}  // namespace

ImageInfo info_of_array(const std::vector<Index>& shape, SampleType type, const std::string& axes,
                        const std::string& description) {
  checked_count(shape);
  ImageInfo info = {.format = "NPY", .axes = default_axes(shape.size()), .shape = shape, .type = type};
  try {
    Json json = description.empty() ? Json::object() : Json::parse(description);
    relabel_axes(info, axes.empty() ? json.value("axes", info.axes) : axes);
    json.update({{"format", json.value("format", info.format)},
                 {"axes", info.axes},
                 {"shape", info.shape},
                 {"type", type_name(type)}});
    return info_from_json(json);
  } catch (const Json::exception& error) {
    throw InputError(std::string("the image's info is not as `phidecon info --json` gives it: ") + error.what());
  }
}

ImageInfo info_of_array(const Shape& shape, SampleType type) {
  if (shape.depth == 1) return info_of_array({shape.height, shape.width}, type, "", "");
  return info_of_array({shape.depth, shape.height, shape.width}, type, "", "");
}

void copy_to_array(ImageSource& source, void* pixels, SampleType type) {
  const std::vector<Index> strides = packed_strides(source.info.shape, type);
  for (const PlaneIndex& volume : planes_along(source.info, "TCS"))
    read_volume(source, volume, {}, volume_view(pixels, type, source.info, strides, volume));
}

Sources sources_of(const LabelledFrame& frame) {
  if (frame.image.data == nullptr) throw InputError("the image has no data");
  const std::array arrays = {&frame.image, &frame.quality, &frame.background,  &frame.mask,     &frame.truth,
                             &frame.dark,  &frame.flat,    &frame.plane_gains, &frame.variance, &frame.weights};
  Sources sources;
  for (std::size_t role = 0; role < arrays.size(); ++role) {
    const ArrayView& array = *arrays[role];
    if (array.data == nullptr) continue;
    ImageInfo info = info_of_array(array.shape, array.type, role == 0 ? frame.axes : "", role == 0 ? frame.info : "");
    sources.*kRoles[role].member = {name_of(kRoles[role]), std::make_shared<ArraySource>(array, std::move(info))};
  }
  normalise_flat(sources.flat);
  return sources;
}

Sources sources_of(const ImageInfo& info, BoxReader read) {
  const auto cache = std::make_shared<BoxCache>(std::move(read));
  const BoxViews corner = cache->views_of({}, {});
  Sources sources = {.prefetch = [cache, whole = info.volume()](const PlaneIndex& volume, const Box& box) {
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      if (box.origin[axis] < 0 || box.origin[axis] + box.shape[axis] > whole[axis]) return;  // it wraps around
    }
    cache->views_of(volume, box);
  }};
  for (std::size_t role = 0; role < corner.size(); ++role) {
    if (!corner[role]) continue;
    const auto read_plane = [cache, role](const PlaneIndex& plane, const Rectangle& region, double* values) {
      const Box box = {{plane.z, region.y, region.x}, {1, region.height, region.width}};
      copy_pixels(cache->views_of(plane, box)[role], {values, box.shape});
    };
    sources.*kRoles[role].member = {name_of(kRoles[role]), std::make_shared<FunctionSource>(info, read_plane)};
  }
  return sources;
}

}  // namespace phidecon
