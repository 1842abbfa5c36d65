// The parts of an image on which lambda is chosen, and the pixels hidden in each.
#pragma once

#include <vector>

#include "src/imaging/lambda_choice.hpp"

namespace phidecon {

struct Crop {
  Index image = 0;
  Box box;
  int fold = 0;  // crops that repeat hide different pixels
};

// At most `pixels`, unless the PSF needs more; the whole image if that is no larger.
Shape crop_shape(const Shape& image, const Shape& psf, Index pixels);

// Draws `count` crops from an even grid of candidates, each with a chance in proportion to `signal`: empty sky
// says nothing about lambda.
std::vector<Crop> draw_crops(const ImageSet& images, const Shape& shape, int count,
                             const std::function<double(const Crop&)>& signal);

// 0 for a pixel that is kept, 2 for one hidden and scored, and 1 for one hidden because it is within `guard` of a
// scored one, whose noise it may share.
Image<std::uint8_t> hold_out_pattern(const Shape& shape, int fold, Index guard);

}  // namespace phidecon
