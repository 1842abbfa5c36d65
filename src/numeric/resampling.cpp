#include "src/numeric/resampling.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <numeric>
#include <utility>

#include "kernels/geometry.hpp"
#include "kernels/samples.hpp"

namespace phidecon {
namespace {

constexpr Index kLobes = 4;
constexpr double kNoShift = 1e-8;  // of a pixel

// Of the pixels from 1 - kLobes to kLobes, for a position that is this far past pixel 0.
// Whole steps only turn the sines by known angles, so one angle serves all the weights.
std::array<double, 2 * kLobes> lanczos_weights(double fraction) {
  static const auto turns = [] {
    std::array<std::complex<double>, 2 * kLobes> of_step;
    for (Index i = 0; i < 2 * kLobes; ++i)
      of_step[i] =
          std::polar(1.0, std::numbers::pi * (static_cast<double>(i) + static_cast<double>(i + 1 - kLobes) / kLobes));
    return of_step;
  }();
  std::array<double, 2 * kLobes> weights = {};
  if (fraction < kNoShift || fraction > 1 - kNoShift) {
    weights[fraction < kNoShift ? kLobes - 1 : kLobes] = 1;
    return weights;
  }
  const std::complex<double> back = std::polar(1.0, -std::numbers::pi * fraction / kLobes);
  for (Index i = 0; i < 2 * kLobes; ++i) {
    const double distance = static_cast<double>(i + 1 - kLobes) - fraction;
    weights[i] = (turns[i].real() * back.imag() + turns[i].imag() * back.real()) / (distance * distance);
  }
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= total;
  return weights;
}

// Of an image with kLobes - 1 more pixels before the window along that axis, and kLobes after it.
Image<double> shifted_along(const Image<double>& image, std::size_t axis, double fraction) {
  Shape shape = image.shape();
  shape[axis] -= 2 * kLobes - 1;
  const Index step = axis == 2 ? 1 : shape.width * (axis == 0 ? shape.height : 1);
  const Index run = step * shape[axis];
  const auto weights = lanczos_weights(fraction);
  Image<double> result(shape);
  for (Index outer = 0; outer * run < shape.count(); ++outer) {
    const double* __restrict source = image.data() + outer * step * image.shape()[axis];
    double* __restrict target = result.data() + outer * run;
    for (Index i = 0; i < run; ++i) {
      double sum = 0;
      for (Index tap = 0; tap < 2 * kLobes; ++tap) sum += weights[tap] * source[i + tap * step];
      target[i] = sum;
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
  const std::size_t first_axis = image.shape().depth > 1 ? 0 : 1;
  Box needed = {.shape = {1, shape.height, shape.width}};
  for (std::size_t axis = first_axis; axis < kAxes; ++axis) {
    needed.origin[axis] = static_cast<Index>(std::floor(from[axis])) + 1 - kLobes;
    needed.shape[axis] = shape[axis] + 2 * kLobes - 1;
  }
  Image<double> window(needed.shape);
  const auto [first, known] = overlap_of(needed, {.shape = image.shape()});
  for_each_pixel({known.depth, known.height, std::min<Index>(known.width, 1)}, [&, at = first, width = known.width](
                                                                                   Index z, Index y, Index) {
    std::copy_n(&image(at[0] + z, at[1] + y, at[2]), width,
                &window(at[0] + z - needed.origin[0], at[1] + y - needed.origin[1], at[2] - needed.origin[2]));
  });
  for (std::size_t axis = first_axis; axis < kAxes; ++axis)
    window = shifted_along(window, axis, from[axis] - std::floor(from[axis]));
  return window;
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
