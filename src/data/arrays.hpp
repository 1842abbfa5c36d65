// Sources over memory, and over a function that gives a box at a time.
#pragma once

#include <phidecon/labelled.hpp>

#include "src/data/dataset.hpp"

namespace phidecon {

// The views outlive the sources. Throws InputError if the axes or the description do not suit the image.
Sources sources_of(const LabelledFrame& frame);

// The image and its companions in a box, in the order of kRoles and in host memory. They last until the next call.
using BoxViews = std::array<ImageView, kRoles.size()>;
using BoxReader = std::function<BoxViews(const PlaneIndex& volume, const Box& box)>;
// `info` gives the axes, the shape and the metadata.
Sources sources_of(const ImageInfo& info, BoxReader read);

// Into a packed array of float or double, with the source's axes.
void copy_to_array(ImageSource& source, void* pixels, SampleType type);

// What is known of an array, given its axes and its description as JSON. Either may be empty.
ImageInfo info_of_array(const std::vector<Index>& shape, SampleType type, const std::string& axes,
                        const std::string& description);
// YX or ZYX.
ImageInfo info_of_array(const Shape& shape, SampleType type);

}  // namespace phidecon
