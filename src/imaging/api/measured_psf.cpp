#include <phidecon/measured_psf.hpp>

#include "src/imaging/api/host_reader.hpp"
#include "src/imaging/options/validation.hpp"
#include "src/imaging/problem/restorer.hpp"
#include "src/imaging/sources/measurement.hpp"

namespace phidecon {

MeasuredPsf measure_psf(const Shape& shape, const FrameReader& read, const PsfMeasurement& settings) {
  validate(shape, {});
  return measure_psf_in(read_on_host(shape, read, {}), settings, {.largest_of_type = largest_of(read({}).image.type)});
}

MeasuredPsf measure_psf(const Frame& frame, const PsfMeasurement& settings) {
  validate(frame, frame.image.shape);
  return measure_psf(
      frame.image.shape, [&](const Box& box) { return crop(frame, box); }, settings);
}

}  // namespace phidecon
