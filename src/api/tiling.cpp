#include <phidecon/tiling.hpp>

#include "src/estimate/prior/choice.hpp"
#include "src/model/psf/mending.hpp"
#include "src/model/validation.hpp"
#include "src/problem/device_choice.hpp"
#include "src/run/tile_grid.hpp"

namespace phidecon {

Offset tile_overlap(const ImageView& psf) { return overlap_for(normalised_psf(psf)); }

Options choose_options(const Shape& shape, const FrameReader& read, const ImageView& psf, const Options& options) {
  validate(options);
  validate(shape, psf.shape);
  const auto checked_read = [&](Index, const Box& box) {
    const Frame frame = read(box);
    validate(frame, box.shape);
    return frame;
  };
  const Image<double> taps = mended_psf(psf, options);
  Frame whole = checked_read(0, {});  // one pixel shows where the images lie
  whole.image.shape = shape;
  const DeviceChoice device = choose_device(on_best_device(options, whole, taps));
  return choose({shape, 1, checked_read}, taps, options, {device.settings}).value().options;
}

double choose_lambda(const Shape& shape, const FrameReader& read, const ImageView& psf, const Options& options) {
  return choose_options(shape, read, psf, options).lambda.value_or(0);
}

}  // namespace phidecon
