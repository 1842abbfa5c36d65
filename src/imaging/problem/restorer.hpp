// Restores images of one shape with every choice made, plane by plane where the PSF is 2-D.
#pragma once

#include "src/imaging/problem/device_choice.hpp"
#include "src/imaging/problem/problem.hpp"

namespace phidecon {

// The shape of one problem: the whole image, or one plane of it.
inline Shape problem_shape(const Shape& image, const Shape& psf) {
  return {psf.depth > 1 ? image.depth : 1, image.height, image.width};
}

inline Frame crop(const Frame& frame, const Box& box) {
  Frame part = frame;
  for (ImageView* view : {&part.image, &part.background, &part.mask, &part.truth}) *view = view->crop(box);
  return part;
}

class Restorer {
 public:
  // `psf` is normalised.
  Restorer(const Shape& shape, const Image<double>& psf, const Edges& edges, const DeviceChoice& device);

  // After an interruption, each remaining plane gets one iteration, so that all of the output is written.
  Outcome restore(const Frame& frame, const Options& options, const MutableImageView& output, SolveControl control);
  // The same, but the output is written only once every plane is solved, so that an error leaves it as it was.
  Outcome restore_atomically(const Frame& frame, const Options& options, const MutableImageView& output,
                             const SolveControl& control);

 private:
  Blocks planes_;
  DeviceChoice device_;
  Problem problem_;
};

}  // namespace phidecon
