// A filter matched to a star, over the residual less its local level.
#pragma once

#include "src/estimate/stars/canvas.hpp"

namespace phidecon {

class Detection {
 public:
  explicit Detection(const Canvas& canvas);

  // The filter's own scatter, over what the camera's model gives it. Grain in a galaxy adds to that, and so does noise
  // that neighbours share. It is at least 1.
  double scatter_at(double y, double x) const;

  // Peaks of this many times the scatter, the highest first.
  std::vector<Source> peaks(double least) const;

 private:
  void measure_scatter(const Canvas& canvas);

  Box box_;
  Index cell_;
  Image<float> scores_;  // in deviations
  Image<float> fluxes_;
  Image<float> scatter_;  // of each cell
};

// Of the residual, over what the camera's model gives. It is more than 1 where neighbours share their noise.
double noise_at_psf_scale(const Canvas& canvas);

}  // namespace phidecon
