// What the headers of an image and a PSF say about the camera and the sampling.
#pragma once

#include "src/data/image_info.hpp"
#include "src/imaging/psf/spec.hpp"
#include "src/imaging/survey/survey.hpp"

namespace phidecon {

CameraHints camera_hints(const ImageInfo& image);

// From the WCS or the resolution, or else from an astronomer's keyword. Angles are in arcsec, and lengths in um.
PixelSize sampling_of(const ImageInfo& info);

// The microscope's mode for a channel: widefield unless the file says otherwise.
std::string mode_of(const ImageInfo& image, Index channel);

// A microscope's spec, with what it lacks taken from the file where the file has it.
PsfSpec with_file_optics(PsfSpec spec, const ImageInfo& image, Index channel);

// How many of a PSF's pixels span one of the detector's; 1 unless it says otherwise.
double oversampling_of(const ImageInfo& psf);

}  // namespace phidecon
