// One plane of a frame, less the sources that have been found in it so far.
#pragma once

#include <phidecon/solver.hpp>

#include "src/estimate/stars/source_fit.hpp"

namespace phidecon {

// A source's light on the pixels that it reaches, and the doubt in that light.
struct Imprint {
  Box box;  // in the image
  Image<float> light;
  Image<float> doubt;
};

class Canvas {
 public:
  // The frame is in host memory with its offset removed, and starts at `origin` in the image. `psf` outlives it.
  Canvas(const Frame& frame, const Options& options, const StarPsf& psf, const Offset& origin);

  const StarPsf& psf() const { return psf_; }
  const Box& box() const { return box_; }
  int threads() const { return threads_; }
  // The deviation of a pixel of the sky, as the camera's model has it.
  double sky_noise() const { return sky_noise_; }

  // A sign of 1 takes its light out of the residual, and -1 puts it back.
  void claim(const Source& source, float sign) { claim({imprint_of(source, sign)}); }
  void claim(const std::vector<Imprint>& imprints) { add(imprints, -1, residual_, doubt_); }
  // Puts a claimed source's light back, as a background that is only roughly known.
  void distrust(const Source& source);
  // The part within the frame.
  Box around(double y, double x, Index reach) const;
  // Of the residual. The weights are from the noise, times `scatter`, and the doubt in the sources that are claimed.
  Window window(const Box& box, double scatter) const;
  // Of the noise alone.
  Image<double> variance_in(const Box& box) const;

  enum class Pixel : std::uint8_t { kData, kSaturated, kLeftOut };
  Index count(const Box& box, Pixel kind) const;
  // The pixels of a box that are about as bright as the brightest in the frame, as a star that was clipped has.
  std::vector<Offset> top_of(const Box& box) const;
  void mark_saturated(const std::vector<Offset>& pixels);

  // These have the frame's shape.
  const Image<float>& residual() const { return residual_; }
  const Image<float>& variance() const { return variance_; }
  const Image<Pixel>& kinds() const { return kinds_; }
  // Saturated pixels count here, so that their stars are found.
  Image<float> search_weights() const;

  // Of its light that is bright enough to matter.
  Index reach_of(const Source& source) const;
  // For a PSF that is this far wrong; by default, as far as the options say.
  Imprint imprint_of(const Source& source, float sign = 1, std::optional<double> psf_error = {}) const;
  // In order, to images with the frame's shape: their light times `factor`, and their doubt.
  void add(const std::vector<Imprint>& imprints, float factor, Image<float>& light, Image<float>& doubt) const;

 private:
  Index number_of(Index y, Index x) const { return (y - box_.origin[1]) * box_.shape.width + x - box_.origin[2]; }

  const StarPsf& psf_;
  Box box_;
  double psf_error_;
  int threads_;
  Image<float> residual_;
  Image<float> variance_;
  Image<float> doubt_;
  Image<Pixel> kinds_;
  double sky_noise_ = 0;
  std::vector<Offset> brightest_;  // in the order of the rows
};

}  // namespace phidecon
