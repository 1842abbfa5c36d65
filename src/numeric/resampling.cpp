#include "src/numeric/resampling.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "kernels/geometry.hpp"
#include "kernels/samples.hpp"

namespace phidecon {
namespace {

constexpr Index kLobes = 4;

// Of the pixels from 1 - kLobes to kLobes, for a position that is this far past pixel 0.
std::array<double, 2 * kLobes> lanczos_weights(double fraction) {
  const auto sinc = [](double x) { return x == 0 ? 1 : std::sin(std::numbers::pi * x) / (std::numbers::pi * x); };
  std::array<double, 2 * kLobes> weights = {};
  for (std::size_t i = 0; i < weights.size(); ++i) {
    const double distance = static_cast<double>(i) + 1 - kLobes - fraction;
    weights[i] = sinc(distance) * sinc(distance / kLobes);
  }
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= total;
  return weights;
}

Image<double> window_along(const Image<double>& image, std::size_t axis, double from, Index length) {
  Shape shape = image.shape();
  const Index old_length = std::exchange(shape[axis], length);
  const Index inner = axis == 2 ? 1 : shape.width * (axis == 0 ? shape.height : 1);
  const auto whole = static_cast<Index>(std::floor(from));
  const auto weights = lanczos_weights(from - std::floor(from));
  Image<double> result(shape);
  for (Index outer = 0; outer < shape.count() / (length * inner); ++outer) {
    for (Index tap = 0; tap < 2 * kLobes; ++tap) {
      const Index shift = whole + 1 - kLobes + tap;
      const Index first = std::max<Index>(-shift, 0);
      const Index count = (std::min(length, old_length - shift) - first) * inner;
      if (count <= 0) continue;
      const double* source = image.data() + (outer * old_length + first + shift) * inner;
      double* target = result.data() + (outer * length + first) * inner;
      const double weight = weights[static_cast<std::size_t>(tap)];
      for (Index i = 0; i < count; ++i) target[i] += weight * source[i];
    }
  }
  return result;
}

}  // namespace

double cubic(double distance) {
  const double d = std::abs(distance);
  if (d >= 2) return 0;
  return d < 1 ? (1.5 * d - 2.5) * d * d + 1 : ((-0.5 * d + 2.5) * d - 4) * d + 2;
}

Image<double> window_at(const Image<double>& image, const Point& from, const Shape& shape) {
  const Image<double> planes = window_along(window_along(image, 2, from[2], shape.width), 1, from[1], shape.height);
  return image.shape().depth > 1 ? window_along(planes, 0, from[0], shape.depth) : planes;
}

Image<double> trimmed(const Image<double>& psf) {
  const Shape& shape = psf.shape();
  Offset reach = {shape.depth > 1 ? 1 : 0, 0, 0};
  for_each_pixel(shape, [&](Index z, Index y, Index x) {
    for (std::size_t axis = 0; axis < kAxes && psf(z, y, x) != 0; ++axis)
      reach[axis] = std::max(reach[axis], std::abs(Offset{z, y, x}[axis] - shape[axis] / 2));
  });
  Box box = {.shape = shape};
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    if (2 * reach[axis] + 1 >= shape[axis]) continue;
    box.origin[axis] = shape[axis] / 2 - reach[axis];
    box.shape[axis] = 2 * reach[axis] + 1;
  }
  return to_image<double>(psf.view().crop(box));
}

Image<double> mirrored(const Image<double>& image, const Mirror& mirror) {
  const Shape& shape = image.shape();
  const auto source = [&](std::size_t axis, Index i) { return mirror[axis] ? shape[axis] - 1 - i : i; };
  Image<double> result(shape);
  for_each_pixel(shape,
                 [&](Index z, Index y, Index x) { result(z, y, x) = image(source(0, z), source(1, y), source(2, x)); });
  return result;
}

}  // namespace phidecon
