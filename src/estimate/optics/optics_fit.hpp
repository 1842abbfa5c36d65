// Fits what a microscope's user cannot know to a stack: the cone of light, the pupil's taper, and spherical aberration.
#pragma once

#include "src/model/psf/spec.hpp"
#include "src/numeric/image_set.hpp"

namespace phidecon {

struct OpticsFit {
  NamedValues values;   // keys that the spec lacked; none if the stack gives no reason to depart from it
  double evidence = 0;  // the log likelihood that the best fit gains
};

// Empty if the stack is too small to tell, or the spec leaves nothing open. `psf` is the spec's, and `options` have the
// camera. Throws Interrupted if the callback says stop.
std::optional<OpticsFit> fit_optics(const ImageSet& images, const PsfSpec& spec, const Image<double>& psf,
                                    const Options& options, const TrialSettings& settings);

}  // namespace phidecon
