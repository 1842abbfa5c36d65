// Which options `restore` works out, given those that the user stated.
#pragma once

#include <phidecon/restore.hpp>

namespace phidecon {

// With the names of the options that differ from their defaults. Throws InputError for a name that is no option's.
OptionNames with_changed_options(OptionNames stated, const Options& options);

OptionNames options_left_open(const OptionNames& stated);

// Whether the prior or one of its settings is still to be chosen.
bool leaves_choice(const Options& options);

// An image with enough stars or beads to measure a PSF from gets the points prior, if the method can solve that.
Prior prior_for_measured_psf(const Options& options);

}  // namespace phidecon
