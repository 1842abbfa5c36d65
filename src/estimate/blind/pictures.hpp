// The parts of an image in which its blur shows best, in grey.
#pragma once

#include "src/numeric/image_set.hpp"

namespace phidecon {

struct Picture {
  Image<float> grey;     // from about 0 to 1
  Image<float> trusted;  // 0 where it is clipped or missing

  // With its sides times a factor of at most 1.
  Picture shrunk(double factor) const;
};

// The whole of a small image, or a few crops of a large one. The first `colours` images are averaged. None if it is
// blank.
std::vector<Picture> pictures_of(const ImageSet& images, Index colours, const TrialSettings& settings);

}  // namespace phidecon
