// The light that reaches a part of an image from beyond the margins of its solve. Such light is far out of focus, so
// one solve of the whole image on a coarse grid, with full margins, finds it for every part.
#pragma once

#include "src/numeric/image_set.hpp"

namespace phidecon {

inline bool finds_outer_light(const Options& options) {
  return options.outer_light > 0 && options.boundary == Boundary::kOpen;
}

struct LightOnRegion {
  Image<float> cells;  // empty for none
  Shape cell;
  Offset origin = {};  // of the region, in the pixels that they cover

  // For the part of the region that starts there. It lasts as long as this.
  CoarseLight for_part(const Box& part) const;
};

class OuterLight {
 public:
  // `read` gives frames in host memory, to be solved with `options`. Throws Interrupted if the callback says stop.
  OuterLight(const Shape& image, const std::function<Frame(const Box&)>& read, const Image<double>& psf,
             const Options& options, const TrialSettings& settings);

  // For a solve of that region, in the input's units.
  LightOnRegion light_on(const Box& region) const;

  // The most that it holds at once, which is while it is made; and what it keeps.
  static Index solve_bytes(const Shape& image, const Image<double>& psf, const Options& options,
                           const BackendSettings& settings);
  static Index kept_bytes(const Shape& image, const Shape& psf, const Options& options);

 private:
  Image<float> light_from(const Box& region, const Box& cells) const;

  Shape cell_;
  Edges edges_;  // of the fine solves
  BackendSettings backend_;
  Image<double> psf_;
  Box frame_;  // within the scene
  Image<float> scene_;
  Image<float> light_;  // on the frame, from the whole scene
};

}  // namespace phidecon
