#include <phidecon/tiling.hpp>

#include "src/imaging/device_choice.hpp"
#include "src/imaging/lambda_choice.hpp"
#include "src/imaging/psf_faults.hpp"
#include "src/imaging/tile_grid.hpp"
#include "src/imaging/validation.hpp"

namespace phidecon {

Offset tile_overlap(const ImageView& psf) { return overlap_for(normalised_psf(psf)); }

double choose_lambda(const Shape& shape, const FrameReader& read, const ImageView& psf, const Options& options) {
  validate(options);
  validate(shape, psf.shape);
  const auto checked_read = [&](Index, const Box& box) {
    const Frame frame = read(box);
    validate(frame, box.shape);
    return frame;
  };
  const Image<double> taps = mended_psf(normalised_psf(psf), options);
  return lambda_for({shape, 1, checked_read}, taps, {options, choose_device(options).settings})
      .value_or(ChosenLambda{})
      .value;
}

}  // namespace phidecon
