// From what a microscope's file says, in any format, to the spec of its PSF.
#pragma once

#include "src/data/image_info.hpp"
#include "src/model/psf/spec.hpp"

namespace phidecon {

// The microscope's mode for a channel: widefield unless the file shows otherwise.
std::string mode_of(const ImageInfo& image, Index channel);

// A microscope's spec, with what it lacks taken from the file where the file has it.
PsfSpec with_file_optics(PsfSpec spec, const ImageInfo& image, Index channel);

}  // namespace phidecon
