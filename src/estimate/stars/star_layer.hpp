// The stars of a frame as a layer: their light joins the background of a solve, which is left with the extended light,
// and they are drawn on its result.
#pragma once

#include <phidecon/solver.hpp>

#include "src/estimate/stars/star_psf.hpp"

namespace phidecon {

// Of host memory for each pixel, at most.
inline constexpr Index kStarLayerBytes = 40;

class StarLayer {
 public:
  // One plane in host memory, with its offset removed, which starts at `origin` in the image. The frame outlives it.
  // `stop_if_asked` may throw.
  StarLayer(const Frame& frame, const Options& options, const StarPsf& psf, const Offset& origin,
            const std::function<void()>& stop_if_asked);

  // For the solve. Pixels count less where the PSF's error in a star's light would outweigh their noise.
  Frame frame() const;
  const Options& options() const { return options_; }

  // In the image's coordinates.
  const std::vector<Star>& stars() const { return stars_; }
  // Adds them to a view of the frame, at the options' output_fwhm.
  void draw(const MutableImageView& view) const;

 private:
  Frame frame_;
  Options options_;
  Offset origin_;
  Image<std::uint8_t> mask_;
  Image<float> background_;
  Image<float> weights_;
  std::vector<Star> stars_;
};

// Blurs a result to the options' output_fwhm.
void set_resolution(const MutableImageView& view, const Options& options);

}  // namespace phidecon
