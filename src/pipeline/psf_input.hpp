#pragma once

#include "src/pipeline/job_settings.hpp"
#include "src/pipeline/listener.hpp"

namespace phidecon {

struct Psf {
  std::string name;    // for messages
  Image<double> taps;  // normalised
  PixelSize pixel_size;
};

// One for each spec, and one for each channel of each file. Warns of faults that the settings do not mend.
std::vector<Psf> load_psfs(const JobSettings& settings, Listener& listener);

// Throws InputError if the PSFs do not suit the image's axes, and warns if they do not suit its pixel size.
void check_psfs(const std::vector<Psf>& psfs, const ImageInfo& image, const std::string& image_name,
                Listener& listener);

// C if the image has that axis, and otherwise its colour samples.
Index channels_of(const ImageInfo& image);

// A spec's pixel size, where it has one.
PixelSize pixel_size_of_spec(const std::string& spec);

}  // namespace phidecon
