#include "src/api/frames.hpp"

#include <phidecon/error.hpp>
#include <utility>

#include "kernels/devices.hpp"
#include "src/data/arrays.hpp"
#include "src/model/validation.hpp"
#include "src/problem/restorer.hpp"

namespace phidecon {

Sources sources_of(const Shape& shape, const FrameReader& read, const Options& options) {
  validate(shape, {});
  const auto read_views = [read, options, copies = std::make_shared<std::array<Image<double>, kRoles.size()>>()](
                              const PlaneIndex&, const Box& box) {
    const Frame frame = read(box);
    validate(frame, box.shape);
    BoxViews views = {frame.image, {}, frame.background, frame.mask, frame.truth};
    views.back() = frame.weights;
    for (std::size_t role = 0; role < views.size(); ++role) {
      if (!views[role] || views[role].memory == Memory::kHost) continue;
      const std::optional<int> gpu = choose_device(options).settings.gpu;
      if (!gpu) throw InputError("an image is in GPU memory, but the device is the CPU");
      Image<double>& copy = (*copies)[role] = Image<double>(box.shape);
      copy_with_gpu(*gpu, views[role], copy);
      views[role] = std::as_const(copy).view();
    }
    return views;
  };
  return sources_of(info_of_array(shape, read({}).image.type), read_views);
}

Sources sources_of(const Frame& frame, const Options& options) {
  validate(frame, frame.image.shape);
  return sources_of(
      frame.image.shape, [frame](const Box& box) { return crop(frame, box); }, options);
}

}  // namespace phidecon
