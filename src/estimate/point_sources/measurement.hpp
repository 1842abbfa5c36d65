// A PSF from the point sources of images that share it.
#pragma once

#include <phidecon/measured_psf.hpp>

#include "src/estimate/camera/survey.hpp"

namespace phidecon {

// Throws InputError, saying why, if it has fewer than `fewest` sources. `threads` is as in Options.
MeasuredPsf measure_psf_in(const ImageSet& images, const PsfMeasurement& settings, const CameraHints& hints,
                           int threads, Index fewest = 1);

// How many sources were used, the widths, and how they vary, in a line.
std::string describe(const MeasuredPsf& measured);
// Such as "3 saturated and 12 blended"; empty if every source was used.
std::string describe_rejections(const std::vector<PointSource>& sources);

}  // namespace phidecon
