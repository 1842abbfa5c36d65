// ImageJ's Info, in which Fiji keeps the header of the file that it opened: OME's XML, or the lines of KEY = VALUE that
// Bio-Formats makes of a CZI, LIF or ND2 file.
#pragma once

#include "src/data/image_info.hpp"

namespace phidecon {

// Takes the optics. Info is not updated when channels are split, so theirs count only if it has as many as the image.
void take_imagej_info(std::string_view text, ImageInfo& info);

}  // namespace phidecon
