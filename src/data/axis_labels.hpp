// The text of --axes, which renames a file's axes, or splits those before Y by giving sizes: Z8C2YX, or ZC2YX.
#pragma once

#include "src/data/image_info.hpp"

namespace phidecon {

// Throws InputError unless the text suits the image. Only an NPY file can have Y and X moved.
void relabel_axes(ImageInfo& info, std::string_view text);

// The plane of `stored` that is at `plane` of `relabelled`, if Y and X were not moved.
PlaneIndex stored_plane(const ImageInfo& stored, const ImageInfo& relabelled, const PlaneIndex& plane);

}  // namespace phidecon
