#include "src/numeric/smoothing.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "kernels/cpu/parallel.hpp"
#include "kernels/geometry.hpp"

namespace phidecon {
namespace {

// -1 for none.
Index source_index(Index at, Index length, Beyond beyond) {
  if (at >= 0 && at < length) return at;
  const Index folded = wrap(at, 2 * length);
  return beyond == Beyond::kMirror ? std::min(folded, 2 * length - 1 - folded) : -1;
}

template <class T>
Image<T> smoothed_along(const Image<T>& image, std::size_t axis, double sigma, Beyond beyond, int threads) {
  const Shape& shape = image.shape();
  const Index reach = gaussian_reach(sigma);
  const std::vector<double> shares = gaussian_shares(sigma, reach);
  Image<T> result(shape);
  parallel_for(shape.depth * shape.height, threads, [&](Index row, std::size_t) {
    const Offset place = {row / shape.height, row % shape.height, 0};
    std::vector<T> padded(axis == 2 ? shape.width + 2 * reach : 0);
    if (axis == 2) std::copy_n(&image(place[0], place[1], 0), shape.width, &padded[reach]);
    for (Index i = 0; axis == 2 && beyond == Beyond::kMirror && i < reach; ++i) {
      for (const Index x : {-1 - i, shape.width + i})
        padded[reach + x] = padded[reach + source_index(x, shape.width, beyond)];
    }
    T* __restrict sums = &result(place[0], place[1], 0);
    for (Index tap = 0; tap <= 2 * reach; ++tap) {
      Offset from = place;
      if (axis < 2) from[axis] = source_index(place[axis] + tap - reach, shape[axis], beyond);
      if (from[axis] < 0) continue;
      const T* values = axis == 2 ? &padded[tap] : &image(from[0], from[1], 0);
      const auto share = static_cast<T>(shares[tap]);
      for (Index x = 0; x < shape.width; ++x) sums[x] += share * values[x];
    }
  });
  return result;
}

}  // namespace

std::vector<double> gaussian_shares(double sigma, Index reach, double offset) {
  std::vector<double> shares;
  for (Index i = -reach; i <= reach; ++i) {
    const double distance = static_cast<double>(i) - offset;
    const auto before = [&](double edge) { return std::erf(edge / (std::numbers::sqrt2 * sigma)); };
    shares.push_back(sigma > 0 ? before(distance + 0.5) - before(distance - 0.5)
                               : std::max(1 - std::abs(distance), 0.0));
  }
  const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
  for (double& share : shares) share /= total;
  return shares;
}

template <class T>
Image<T> smoothed(Image<T> image, const std::array<double, 3>& sigmas, Beyond beyond, int threads) {
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    if (sigmas[axis] > 0 && image.shape()[axis] > 1) image = smoothed_along(image, axis, sigmas[axis], beyond, threads);
  }
  return image;
}

template Image<float> smoothed(Image<float>, const std::array<double, 3>&, Beyond, int);
template Image<double> smoothed(Image<double>, const std::array<double, 3>&, Beyond, int);

}  // namespace phidecon
