// From a PSF as it was given to the one that is used.
#pragma once

#include <phidecon/restore.hpp>

#include "src/model/findings.hpp"

namespace phidecon {

// Mended as the options ask, and normalised. Throws InputError for one that cannot be used.
Image<double> mended_psf(const ImageView& psf, const Options& options);

// For the faults that the options leave in it. `name` is "the PSF", with its file if it has one.
std::vector<std::string> psf_warnings(const ImageView& psf, const Options& options, const std::string& name);

// Turns on each mend that is open and needed, and adds a line for it to the findings.
void plan_mending(const ImageView& psf, const OptionNames& open, const std::string& name, Options& options,
                  Findings& findings);

}  // namespace phidecon
