#include "src/estimate/blind/pictures.hpp"

#include <algorithm>
#include <cmath>

#include "src/numeric/crops.hpp"
#include "src/numeric/smoothing.hpp"
#include "src/numeric/statistics.hpp"
#include "src/problem/coarse_grid.hpp"
#include "src/problem/screen/screen.hpp"

namespace phidecon {
namespace {

constexpr Index kMostWholePixels = Index{640} * 640;
constexpr Index kCropSide = 320;
constexpr Index kCropsLookedAt = 48;
constexpr std::size_t kCropsUsed = 4;

// Gaps take the level of what is seen around them.
Picture read_picture(const ImageSet& images, Index colours, const Box& box) {
  Picture picture = {Image<float>(box.shape), Image<float>(box.shape, 1)};
  for (Index colour = 0; colour < colours; ++colour) {
    const Frame frame = images.crop(colour, box);
    const Image<float> plane = observed_plane(frame, 0);
    const Image<float> weights = frame.weights ? observed_plane(frame.weights, 0) : Image<float>(box.shape, 1);
    auto last = static_cast<float>(quantile({plane.begin(), plane.begin() + box.shape.width}, 0.5));
    for (Index i = 0; i < box.shape.count(); ++i) {
      if (!std::isnan(plane.data()[i])) last = plane.data()[i];
      if (std::isnan(plane.data()[i]) || weights.data()[i] <= 0) picture.trusted.data()[i] = 0;
      picture.grey.data()[i] += last / static_cast<float>(colours);
    }
  }
  return picture;
}

// Of its edges in their weaker direction, on a scale that the blur leaves, and in the roots of the light.
double worth_of(const Picture& whole) {
  const Picture picture = whole.shrunk(0.25);
  const Image<float>& grey = picture.grey;
  const double lowest = std::ranges::min(grey);
  const auto root = [&](Index y, Index x) { return std::sqrt(grey(0, y, x) - std::min(lowest, 0.0)); };
  std::array<double, 3> sums = {};
  for_each_pixel({1, grey.shape().height - 1, grey.shape().width - 1}, [&](Index, Index y, Index x) {
    if (picture.trusted(0, y, x) < 0.99F) return;
    const double down = root(y + 1, x) - root(y, x);
    const double across = root(y, x + 1) - root(y, x);
    sums = {sums[0] + down * down, sums[1] + down * across, sums[2] + across * across};
  });
  return (sums[0] + sums[2]) / 2 - std::hypot((sums[0] - sums[2]) / 2, sums[1]);
}

bool stretch(Image<float>& grey) {
  const std::vector<double> values(grey.begin(), grey.end());
  const double black = quantile(values, 0.005);
  const double range = quantile(values, 0.995) - black;
  for (float& value : grey) value = static_cast<float>((value - black) / range);
  return range > 0;
}

Image<float> shrunk_image(const Image<float>& image, double factor) {
  const double sigma = 0.5 * std::sqrt(1 / (factor * factor) - 1);
  const Image<float> smooth = smoothed(image, {0, sigma, sigma}, Beyond::kMirror);
  const Shape& shape = image.shape();
  const auto length = [&](Index whole) {
    return std::max<Index>(static_cast<Index>(static_cast<double>(whole) * factor), 1);
  };
  Image<float> small({1, length(shape.height), length(shape.width)});
  for_each_pixel(small.shape(), [&](Index, Index y, Index x) {
    const Between rows((static_cast<double>(y) + 0.5) / factor - 0.5, shape.height);
    const Between columns((static_cast<double>(x) + 0.5) / factor - 0.5, shape.width);
    const auto in_row = [&](Index row) {
      return columns.mix(smooth(0, row, columns.first), smooth(0, row, columns.second));
    };
    small(0, y, x) = static_cast<float>(rows.mix(in_row(rows.first), in_row(rows.second)));
  });
  return small;
}

}  // namespace

Picture Picture::shrunk(double factor) const {
  return factor >= 1 ? *this : Picture{shrunk_image(grey, factor), shrunk_image(trusted, factor)};
}

std::vector<Picture> pictures_of(const ImageSet& images, Index colours, const TrialSettings& settings) {
  const Shape plane = {1, images.shape.height, images.shape.width};
  const Shape shape = plane.count() <= kMostWholePixels
                          ? plane
                          : Shape{1, std::min(plane.height, kCropSide), std::min(plane.width, kCropSide)};
  std::vector<std::pair<double, Picture>> best;
  for (Crop crop : spread_crops({plane}, shape, kCropsLookedAt)) {
    settings.stop_if_asked();
    crop.box.origin[0] = images.shape.depth / 2;
    Picture picture = read_picture(images, colours, crop.box);
    best.emplace_back(worth_of(picture), std::move(picture));
    std::ranges::stable_sort(best, std::greater<>(), [](const auto& each) { return each.first; });
    best.resize(std::min(best.size(), kCropsUsed));
  }
  std::vector<Picture> pictures;
  for (auto& [worth, picture] : best) {
    if (worth >= best[0].first / 10 && stretch(picture.grey)) pictures.push_back(std::move(picture));
  }
  return pictures;
}

}  // namespace phidecon
