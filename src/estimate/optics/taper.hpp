// The pupil's taper sets how much light goes into the wide haze. The rings say little of that, but a bright body does:
// under too much haze, no image without negative light fits it.
#pragma once

#include "src/model/psf/microscopes.hpp"
#include "src/numeric/crops.hpp"

namespace phidecon {

struct Taper {
  double value = 0;
  double evidence = 0;  // as a log likelihood, over the microscope's own
};

// By coarse solves of the part of the stack around `where`. It leaves the microscope's own only as far as they insist.
Taper refit_taper(const ImageSet& images, const Crop& where, Microscope microscope, const Options& options,
                  const TrialSettings& settings);

}  // namespace phidecon
