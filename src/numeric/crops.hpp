// The parts of an image on which choices are made, and the pixels hidden in each.
#pragma once

#include <vector>

#include "src/numeric/image_set.hpp"

namespace phidecon {

inline constexpr Index kPixelsInCrop = Index{256} * 256;

struct Crop {
  Index image = 0;
  Box box;
  int fold = 0;  // crops that repeat hide different pixels

  bool is_at(const Crop& other) const { return image == other.image && box.origin == other.box.origin; }
};

// Without its truth.
Frame read_crop(const ImageSet& images, const Crop& crop);

// At most `pixels`, unless the PSF needs more; the whole image if that is no larger.
Shape crop_shape(const Shape& image, const Shape& psf, Index pixels);

// Crops that cover the images, or `most` of those, spread evenly.
std::vector<Crop> spread_crops(const ImageSet& images, const Shape& shape, Index most);

// `count` of the candidates, each with a chance in proportion to its weight. One may come several times.
std::vector<Crop> draw_crops(const std::vector<Crop>& candidates, std::vector<double> weights, int count);

// 0 for a pixel that is kept, 2 for one hidden and scored, and 1 for one hidden because it is within `guard` of a
// scored one, whose noise it may share. Each of the `folds` hides other pixels.
Image<std::uint8_t> hold_out_pattern(const Shape& shape, int fold, int folds, Index guard);

}  // namespace phidecon
