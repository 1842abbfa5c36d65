// Restores images of one shape with every choice made, plane by plane where the PSF is 2-D.
#pragma once

#include <deque>

#include "src/problem/device_choice.hpp"
#include "src/problem/outer_light.hpp"
#include "src/problem/problem.hpp"
#include "src/problem/side_by_side.hpp"

namespace phidecon {

// The shape of one problem: the whole image, or one plane of it.
inline Shape problem_shape(const Shape& image, const Shape& psf) {
  return {psf.depth > 1 ? image.depth : 1, image.height, image.width};
}

inline Frame crop(const Frame& frame, const Box& box) {
  Frame part = frame;
  for (ImageView* view : {&part.image, &part.background, &part.mask, &part.truth, &part.weights})
    *view = view->crop(box);
  return part;
}

class Restorer {
 public:
  // `psf` is normalised, and outlives it.
  Restorer(const Shape& shape, const Image<double>& psf, const Edges& edges, const DeviceChoice& device);

  // Its solves share their launches with those of other restorers, on other threads. Null for none.
  void travel_in(std::shared_ptr<Convoy> convoy) { convoy_ = std::move(convoy); }

  // `psfs` outlive the next solve.
  void vary_psf(const VaryingPsf& psfs, const Offset& origin) {
    problem_.vary_psf(psfs, origin);
    varying_ = &psfs;
    origin_ = origin;
  }

  // After an interruption, each remaining plane gets one iteration, so that all of the output is written.
  Outcome restore(const Frame& frame, const Options& options, const MutableImageView& output, SolveControl control,
                  const LightOnRegion& outer_light = {});
  // The same, but the output is written only once every plane is solved, so that an error leaves it as it was.
  Outcome restore_atomically(const Frame& frame, const Options& options, const MutableImageView& output,
                             const SolveControl& control, const LightOnRegion& outer_light);

 private:
  // The problem, and on a GPU some twins of it, for as many planes as are solved at once.
  std::vector<Problem*> lanes_for(const Options& options, const SolveControl& control);
  // The callback hears of the first lane as it goes, and of each of the others afterwards, in the planes' order.
  std::vector<Outcome> solve_together(const std::vector<Problem*>& lanes, const Options& options,
                                      const SolveControl& control, const std::atomic<bool>& is_stopped);

  Blocks planes_;
  const Image<double>& psf_;
  const VaryingPsf* varying_ = nullptr;
  Offset origin_ = {};
  Edges edges_;
  DeviceChoice device_;
  Problem problem_;
  std::deque<Problem> twins_;
  std::shared_ptr<Convoy> convoy_;
};

}  // namespace phidecon
