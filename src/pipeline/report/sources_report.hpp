#pragma once

#include <phidecon/measured_psf.hpp>

#include "src/numeric/image_set.hpp"

namespace phidecon {

// HTML: the first image with its peaks ringed by their verdicts, and sections through the PSF.
std::string sources_section(const ImageSet& images, const MeasuredPsf& measured, const std::string& description);

}  // namespace phidecon
