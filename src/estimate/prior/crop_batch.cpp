#include "src/estimate/prior/crop_batch.hpp"

#include <utility>

#include "kernels/samples.hpp"
#include "src/problem/screen/screen.hpp"

namespace phidecon {

CropBatch::CropBatch(const ImageSet& images, std::vector<Crop> crops, const Image<double>& psf, const Edges& edges,
                     const BackendSettings& settings)
    : images_(images),
      crops_(std::move(crops)),
      gap_(psf.shape().height),
      shape_{crops_[0].box.shape.depth, place_of(crops_.size()).origin[1] - gap_, crops_[0].box.shape.width},
      sharpness_(sharpness_of(psf)),
      problem_(shape_, psf, edges, settings) {}

Box CropBatch::place_of(std::size_t index) const {
  const Shape& shape = crops_[0].box.shape;
  return {{0, static_cast<Index>(index) * (shape.height + gap_), 0}, shape};
}

const DataSummary& CropBatch::load(const Options& options) {
  if (crops_.size() == 1) return problem_.load(read_crop(images_, crops_[0]), options);
  Image<double> counts(shape_);
  Image<float> observed(shape_);
  Image<double> background;
  Image<float> weights;
  for (std::size_t i = 0; i < crops_.size(); ++i) {
    const HostFrame crop(read_crop(images_, crops_[i]), std::bind_front(&Backend::transfer, &problem_.backend()));
    const Frame& frame = crop.frame();
    copy_pixels(frame.image, counts.view().crop(place_of(i)));
    copy_pixels(screened_mask(frame, sharpness_, options), observed.view().crop(place_of(i)));
    if (frame.weights && weights.shape() != shape_) weights = Image<float>(shape_, 1);
    if (frame.weights) copy_pixels(frame.weights, weights.view().crop(place_of(i)));
    if (!frame.background) continue;
    if (i == 0) background = Image<double>(shape_);
    copy_pixels(frame.background, background.view().crop(place_of(i)));
  }
  Frame frame = counts;
  frame.mask = std::as_const(observed).view();
  if (background.shape() == shape_) frame.background = std::as_const(background).view();
  if (weights.shape() == shape_) frame.weights = std::as_const(weights).view();
  Options screened = options;
  screened.outliers = 0;
  screened.fill.reset();
  return problem_.load(frame, screened);
}

void CropBatch::hide_pixels(int folds, Index guard) {
  Image<float> pattern(shape_);
  for (std::size_t i = 0; i < crops_.size(); ++i)
    copy_pixels(hold_out_pattern(crops_[i].box.shape, crops_[i].fold, folds, guard), pattern.view().crop(place_of(i)));
  problem_.hold_out(pattern);
}

std::vector<Image<float>> CropBatch::results(Layer layer) {
  Image<float> all(shape_);
  problem_.backend().store(all, layer);
  std::vector<Image<float>> parts;
  parts.reserve(crops_.size());
  for (std::size_t i = 0; i < crops_.size(); ++i)
    parts.push_back(to_image<float>(std::as_const(all).view().crop(place_of(i))));
  return parts;
}

}  // namespace phidecon
