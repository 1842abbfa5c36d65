// Crops that are solved as one image. They lie above each other, with unobserved gaps that no light crosses. Small
// crops cannot keep a GPU busy one at a time.
#pragma once

#include "src/numeric/crops.hpp"
#include "src/problem/problem.hpp"

namespace phidecon {

class CropBatch {
 public:
  // The crops have one shape. There can be several only under the open boundary.
  CropBatch(const ImageSet& images, std::vector<Crop> crops, const Image<double>& psf, const Edges& edges,
            const BackendSettings& settings);

  std::size_t size() const { return crops_.size(); }
  Problem& problem() { return problem_; }
  const DataSummary& load(const Options& options);
  // After a load. See hold_out_pattern.
  void hide_pixels(int folds, Index guard);
  // Of each crop, from the last solve.
  std::vector<Image<float>> results(Layer layer);

 private:
  Box place_of(std::size_t index) const;

  const ImageSet& images_;
  std::vector<Crop> crops_;
  Index gap_;
  Shape shape_;
  SharpnessBounds sharpness_;
  Problem problem_;
};

}  // namespace phidecon
