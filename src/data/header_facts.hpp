// What the headers of an image and a PSF say about the camera and the sampling.
#pragma once

#include "src/data/image_info.hpp"

namespace phidecon {

// What a file says of itself, in its own units. It is believed unless the pixels plainly disagree.
struct CameraHints {
  std::optional<double> gain;
  std::optional<double> read_noise;
  std::optional<double> saturation;
  std::optional<double> largest_of_type;
  bool is_lossy = false;
};

CameraHints camera_hints(const ImageInfo& image);

// From the WCS or the resolution, or else from an astronomer's keyword. Angles are in arcsec, and lengths in um.
PixelSize sampling_of(const ImageInfo& info);

// The bits of its quality that leave a pixel out.
std::uint32_t bad_bits_of(const ImageInfo& image);

// How many of a PSF's pixels span one of the detector's; 1 unless it says otherwise.
double oversampling_of(const ImageInfo& psf);

}  // namespace phidecon
