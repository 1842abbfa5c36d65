#include "src/numeric/crops.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace phidecon {
namespace {

// SplitMix64's mixer: the same on every platform, unlike the standard distributions.
std::uint64_t scramble(Index index) {
  std::uint64_t bits = (static_cast<std::uint64_t>(index) + 1) * 0x9e3779b97f4a7c15U;
  bits = (bits ^ bits >> 30U) * 0xbf58476d1ce4e5b9U;
  bits = (bits ^ bits >> 27U) * 0x94d049bb133111ebU;
  return bits ^ bits >> 31U;
}

}  // namespace

Frame read_crop(const ImageSet& images, const Crop& crop) {
  Frame frame = images.crop(crop.image, crop.box);
  frame.truth = {};
  return frame;
}

Shape crop_shape(const Shape& image, const Shape& psf, Index pixels) {
  Shape crop = {psf.depth > 1 ? image.depth : 1, image.height, image.width};
  while (crop.count() > pixels) {
    // Shorten the axis that spans the most PSFs. A crop shorter than half the PSF would be nearly all margin.
    std::size_t longest = 0;
    const auto span = [&](std::size_t axis) { return crop[axis] * 1000 / (std::max<Index>(psf[axis], 16) + 16); };
    for (std::size_t axis = 1; axis < kAxes; ++axis) {
      if (span(axis) > span(longest)) longest = axis;
    }
    if (span(longest) <= 500) break;
    crop[longest] -= divide_up(crop[longest], 32);
  }
  return crop;
}

std::vector<Crop> spread_crops(const ImageSet& images, const Shape& shape, Index most) {
  const Blocks grid({.shape = images.shape}, shape);
  const Index cells = grid.count() * images.count;
  const Index taken = std::min(cells, most);
  std::vector<Crop> candidates;
  for (Index i = 0; i < taken; ++i) {
    // One from each stretch of cells, at random within it, so as not to fall in step with the grid's rows.
    const Index first = i * cells / taken;
    const auto stretch = static_cast<std::uint64_t>((i + 1) * cells / taken - first);
    const Index cell = first + static_cast<Index>(scramble(i) % stretch);
    Crop crop = {cell / grid.count(), {grid[cell % grid.count()].origin, shape}};
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      crop.box.origin[axis] = std::min(crop.box.origin[axis], images.shape[axis] - shape[axis]);
    }
    candidates.push_back(crop);
  }
  return candidates;
}

std::vector<Crop> draw_crops(const std::vector<Crop>& candidates, std::vector<double> weights, int count) {
  std::partial_sum(weights.begin(), weights.end(), weights.begin());
  std::vector<Crop> crops;
  for (int i = 0; i < count; ++i) {
    const auto drawn = std::ranges::lower_bound(weights, weights.back() * (i + 0.5) / count);
    crops.push_back(candidates[static_cast<std::size_t>(drawn - weights.begin())]);
    crops.back().fold = i;
  }
  return crops;
}

Image<std::uint8_t> hold_out_pattern(const Shape& shape, int fold, int folds, Index guard) {
  // Cells of a grid are hidden whole, and scored in their middle.
  const Index scored = guard == 0 ? 1 : 2;
  const Index side = scored + 2 * guard;
  const auto is_scored = [&](Index position, Index extent) {
    return extent < side || (position % side >= guard && position % side < guard + scored);
  };
  Image<std::uint8_t> pattern(shape);
  for_each_pixel(shape, [&](Index z, Index y, Index x) {
    const Index cell = (z * shape.height + y / side) * shape.width + x / side;
    if (static_cast<int>(scramble(cell) % static_cast<std::uint64_t>(folds)) != fold % folds) return;
    pattern(z, y, x) = is_scored(y, shape.height) && is_scored(x, shape.width) ? 2 : 1;
  });
  return pattern;
}

}  // namespace phidecon
