// Where a channel's PSF comes from: what was given, the image's metadata, or its point sources.
#pragma once

#include "src/estimate/steps.hpp"

namespace phidecon {

struct FoundPsf {
  GivenPsf psf;  // pixels, or a spec that lacks nothing
  bool is_measured = false;
};

// Throws InputError, listing what is missing, if there is none to be had.
FoundPsf find_psf(const Planning& planning, Index channel);

}  // namespace phidecon
