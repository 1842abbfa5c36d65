// What the headers of an image and a PSF say about the camera and the sampling.
#pragma once

#include "src/imaging/survey/survey.hpp"
#include "src/io/image_info.hpp"

namespace phidecon {

CameraHints camera_hints(const ImageInfo& image);

// From the WCS or the resolution, or else from an astronomer's keyword. Angles are in arcsec, and lengths in um.
PixelSize sampling_of(const ImageInfo& info);

// How many of a PSF's pixels span one of the detector's; 1 unless it says otherwise.
double oversampling_of(const ImageInfo& psf);

}  // namespace phidecon
