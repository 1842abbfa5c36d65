// The public measure_psf.
#include <phidecon/measured_psf.hpp>

#include "src/api/frames.hpp"
#include "src/data/header_facts.hpp"
#include "src/estimate/point_sources/measurement.hpp"

namespace phidecon {
namespace {

MeasuredPsf measure_in(Sources sources, const PsfMeasurement& settings) {
  Dataset data(std::move(sources));
  FrameBuffers buffers(Precision::kFloat);
  const ImageSet images = {data.info().volume(), 1,
                           [&](Index, const Box& box) { return data.read(0, box, {}, buffers); }};
  return measure_psf_in(images, settings, camera_hints(data.info()), 0);
}

}  // namespace

MeasuredPsf measure_psf(const Shape& shape, const FrameReader& read, const PsfMeasurement& settings) {
  return measure_in(sources_of(shape, read, {}), settings);
}

MeasuredPsf measure_psf(const Frame& frame, const PsfMeasurement& settings) {
  return measure_in(sources_of(frame, {}), settings);
}

}  // namespace phidecon
