#include "src/estimate/maps/stripes.hpp"

#include <algorithm>
#include <cmath>

#include "src/numeric/statistics.hpp"
#include "src/problem/screen/screen.hpp"

namespace phidecon {
namespace {

constexpr double kLeastOffset = 0.1;     // of a pixel's noise
constexpr double kLeastFlicker = 0.004;  // relative
constexpr Index kMostRows = 32;          // in a band

Profile summed_along(const Image<double>& psf, std::size_t axis) {
  Profile sums(static_cast<std::size_t>(psf.shape()[axis]));
  for_each_pixel(psf.shape(), [&](Index z, Index y, Index x) { sums[Offset{z, y, x}[axis]] += psf(z, y, x); });
  return sums;
}

// One of `count` that are spread over a plane.
Image<float> read_band(const ImageSet& images, Index image, Index z, Index band, Index count) {
  const Shape& shape = images.shape;
  const Shape size = {1, std::min(shape.height / count, kMostRows), shape.width};
  const Frame frame = images.crop(image, {{z, band * shape.height / count, 0}, size});
  Image<float> pixels = observed_plane(frame, 0);
  if (frame.background && !frame.weights)
    std::ranges::transform(pixels, observed_plane(frame.background, 0), pixels.begin(), std::minus<>());
  return pixels;
}

double mean_of_columns(const Image<float>& band, Index first, Index end) {
  double sum = 0;
  double count = 0;
  for_each_pixel({1, band.shape().height, end - first}, [&](Index, Index y, Index x) {
    if (std::isnan(band(0, y, first + x))) return;
    sum += band(0, y, first + x);
    ++count;
  });
  return count > 0 ? sum / count : std::nan("");
}

}  // namespace

Profile find_column_offsets(const ImageSet& images, const Image<double>& psf) {
  constexpr Index kMostPlanes = 16;
  constexpr Index kProfiles = 64;
  constexpr Index kFewestRows = 8;
  const Shape& shape = images.shape;
  const Index all = images.count * shape.depth;
  const Index planes = std::min(all, kMostPlanes);
  const Index bands = std::min(kProfiles / planes, shape.height / kFewestRows);
  if (shape.width < 4 * kFewestRows) return {};
  std::vector<Profile> profiles;
  std::vector<double> steps;
  for_each_pixel({1, bands, planes}, [&](Index, Index band, Index i) {
    const Index plane = i * (all - 1) / std::max<Index>(planes - 1, 1);
    const Image<float> pixels = read_band(images, plane / shape.depth, plane % shape.depth, band, bands);
    Profile& profile = profiles.emplace_back();
    for (Index x = 0; x < shape.width; ++x) {
      profile.push_back(mean_of_columns(pixels, x, x + 1));
      steps.push_back(std::abs(pixels(0, 1, x) - pixels(0, 0, x)));
    }
  });
  const double noise = quantile(std::move(steps), 0.52);  // the deviation of a pixel, were it normal
  return noise > 0 ? shared_pattern(std::move(profiles), summed_along(psf, 2), kLeastOffset * noise) : Profile();
}

Profile find_plane_gains(const ImageSet& images, Index image, const Image<double>& psf) {
  constexpr Index kParts = 4;  // of each side
  const Shape& shape = images.shape;
  if (std::min(shape.height, shape.width) < 4 * kParts) return {};
  std::vector<Profile> profiles(kParts * kParts);
  for_each_pixel({1, shape.depth, kParts}, [&](Index, Index z, Index band) {
    const Image<float> pixels = read_band(images, image, z, band, kParts);
    for (Index part = 0; part < kParts; ++part) {
      const double mean = mean_of_columns(pixels, part * shape.width / kParts, (part + 1) * shape.width / kParts);
      profiles[band * kParts + part].push_back(mean > 0 ? std::log(mean) : std::nan(""));
    }
  });
  Profile gains = shared_pattern(std::move(profiles), summed_along(psf, 0), kLeastFlicker);
  for (double& gain : gains) gain = std::exp(gain);
  return gains;
}

}  // namespace phidecon
