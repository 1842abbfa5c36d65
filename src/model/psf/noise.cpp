#include "src/model/psf/noise.hpp"

#include <numbers>
#include <numeric>

#include "kernels/geometry.hpp"
#include "src/model/psf/faults.hpp"
#include "src/numeric/statistics.hpp"

namespace phidecon {
namespace {

constexpr double kSignificance = 4;
constexpr Index kSmallestSide = 9;
constexpr double kQuietCorners = 0.2;  // of the rim's deviation: less than chance leaves of noise

struct Rim {
  double level = 0;
  double deviation = 0;
  double pixels = 0;
};

// The root mean square of all but the largest, which may be light. The factor restores a Gaussian's.
double robust_deviation(const std::vector<double>& differences) {
  std::vector<double> squares(differences.size());
  std::ranges::transform(differences, squares.begin(), [](double value) { return value * value / 2; });
  const double most = quantile(squares, 0.9);
  std::erase_if(squares, [&](double square) { return square > most; });
  return std::sqrt(std::accumulate(squares.begin(), squares.end(), 0.0) / static_cast<double>(squares.size()) / 0.62);
}

// A pixel's mirror image is at this less its position. A flat top has no one peak, so it goes by the centroid.
Offset mirror_of(const Image<double>& psf) {
  const Point centroid = centroid_of(psf);
  Offset mirror = {};
  for (std::size_t axis = 0; axis < kAxes; ++axis)
    mirror[axis] = 2 * (psf.shape()[axis] / 2) + std::llrint(2 * centroid[axis]);
  return mirror;
}

// Outside the largest ellipse that the plane holds.
bool is_in_corner(const Shape& shape, Index y, Index x) {
  const auto from_middle = [](Index at, Index extent) {
    return static_cast<double>(2 * at + 1 - extent) / static_cast<double>(extent);
  };
  return std::hypot(from_middle(y, shape.height), from_middle(x, shape.width)) > 1.1;
}

// Rings differ from their neighbours as noise does, but not from their mirror image. The edge of an aperture may
// differ from both, but it leaves the corners alike.
Rim rim_of(const Image<double>& psf, const Offset& mirror, Index z) {
  const Shape& shape = psf.shape();
  const Index width = std::max<Index>(std::min(shape.height, shape.width) / 8, 1);
  std::vector<double> along;
  std::vector<double> across;
  std::vector<double> in_corners;
  Rim rim;
  for_each_pixel({1, shape.height, shape.width}, [&](Index, Index y, Index x) {
    if (std::min({y, x, shape.height - 1 - y, shape.width - 1 - x}) >= width) return;
    rim.level += psf(z, y, x);
    rim.pixels += 1;
    const bool is_in_row = std::min(y, shape.height - 1 - y) < width;
    along.push_back(psf(z, y, x) - (is_in_row ? psf(z, y, x > 0 ? x - 1 : 1) : psf(z, y > 0 ? y - 1 : 1, x)));
    across.push_back(psf(z, y, x) - psf(z, wrap(mirror[1] - y, shape.height), wrap(mirror[2] - x, shape.width)));
    if (is_in_corner(shape, y, x)) in_corners.push_back(psf(z, y, x) - psf(z, shape.height - 1 - y, x));
  });
  rim.level /= rim.pixels;
  rim.deviation = std::min(robust_deviation(along), robust_deviation(across));
  if (const double least = robust_deviation(in_corners); least < kQuietCorners * rim.deviation) rim.deviation = least;
  return rim;
}

// The cone of a defocused PSF crosses the rim of some planes, so only those like the brightest plane's count.
Rim quiet_rim(const Image<double>& psf) {
  if (std::min(psf.shape().height, psf.shape().width) < kSmallestSide) return {};
  const Offset mirror = mirror_of(psf);
  const Rim focal = rim_of(psf, mirror, peak_of(psf)[0]);
  Rim all;
  for (Index z = 0; z < psf.shape().depth; ++z) {
    const Rim rim = rim_of(psf, mirror, z);
    if (std::abs(rim.level - focal.level) > 4 * focal.deviation / std::sqrt(rim.pixels)) continue;
    all = {all.level + rim.level, all.deviation + rim.deviation, all.pixels + 1};
  }
  return {all.level / all.pixels, all.deviation / all.pixels};
}

}  // namespace

Image<double> box_mean(Image<double> image, Index reach) {
  const Shape shape = image.shape();
  for (std::size_t axis = shape.depth > 1 ? 0 : 1; axis < kAxes; ++axis) {
    Image<double> mean(shape);
    for_each_pixel(shape, [&](Index z, Index y, Index x) {
      Offset at = {z, y, x};
      const Index end = std::min(at[axis] + reach + 1, shape[axis]);
      for (at[axis] = std::max<Index>(at[axis] - reach, 0); at[axis] < end; ++at[axis])
        mean(z, y, x) += image(at[0], at[1], at[2]) / static_cast<double>(2 * reach + 1);
    });
    image = std::move(mean);
  }
  return image;
}

Image<double> piece_at(const Image<double>& image, const Offset& seed) {
  const Shape& shape = image.shape();
  Image<double> piece(shape);
  for (std::vector<Offset> waiting = {seed}; !waiting.empty();) {
    const Offset from = waiting.back();
    waiting.pop_back();
    for_each_pixel({3, 3, 3}, [&](Index dz, Index dy, Index dx) {
      const auto [z, y, x] = Offset{from[0] + dz - 1, from[1] + dy - 1, from[2] + dx - 1};
      const bool is_inside = std::min({z, y, x}) >= 0 && z < shape.depth && y < shape.height && x < shape.width;
      if (!is_inside || image(z, y, x) == piece(z, y, x)) return;
      piece(z, y, x) = image(z, y, x);
      waiting.push_back({z, y, x});
    });
  }
  return piece;
}

double rim_deviation(const Image<double>& psf) { return rim_of(psf, mirror_of(psf), peak_of(psf)[0]).deviation; }

double noise_share(const Image<double>& psf) {
  const Rim rim = quiet_rim(psf);
  // The mean of a Gaussian's positive half is its deviation over sqrt(2 pi).
  const double noise = rim.deviation / std::sqrt(2 * std::numbers::pi) * static_cast<double>(psf.shape().count());
  double light = 0;
  for (const double value : psf) light += std::max(value - std::max(rim.level, 0.0), 0.0);
  return light > 0 ? std::min(noise / light, 1.0) : 0;
}

Image<double> denoised(const Image<double>& psf, bool subtracts_pedestal) {
  const Rim rim = quiet_rim(psf);
  // A level that is within the noise is taken for what clipping has left of it.
  const double pedestal = subtracts_pedestal || rim.level < 1.5 * rim.deviation ? rim.level : 0;
  Image<double> rest = psf;
  for (double& value : rest) value -= pedestal;
  Image<double> kept(psf.shape());
  // The core stands out of small boxes, and is kept as it is. What stands out of the rest in large ones is wing.
  for (const Index reach : {0, 1, 3}) {
    const Image<double> mean = box_mean(rest, reach);
    const double box = std::pow(static_cast<double>(2 * reach + 1), psf.shape().depth > 1 ? 3 : 2);
    const double least = (kSignificance + (reach == 0 ? 1 : 0)) * rim.deviation / std::sqrt(box);
    for (Index i = 0; i < psf.shape().count(); ++i) {
      if (mean.data()[i] <= least || kept.data()[i] != 0) continue;
      kept.data()[i] = reach <= 1 ? rest.data()[i] : mean.data()[i];
      rest.data()[i] = 0;
    }
  }
  return std::ranges::max(kept) > 0 ? piece_at(kept, peak_of(box_mean(kept, 1))) : psf;
}

}  // namespace phidecon
