// Finds the peaks in an image, a block at a time, over its uneven background.
#pragma once

#include <phidecon/measured_psf.hpp>

#include "src/numeric/image_set.hpp"
#include "src/numeric/resampling.hpp"

namespace phidecon {

struct Peak {
  PointSource source;
  Index image = 0;
  double noise = 0;     // of a pixel near it
  Point widths = {};    // rough, at half maximum
  bool is_hot = false;  // a hot pixel or a cosmic ray
};

// Brightest first. A peak that is saturated, cut off or a hot pixel has that verdict, and the rest have kUsed.
std::vector<Peak> find_peaks(const ImageSet& images, const Options& screen);

// Less the options' padding, and NaN where it is not observed. The box may reach outside the image.
Image<float> read_observed(const ImageSet& images, Index image, const Box& box, const Options& screen);

}  // namespace phidecon
