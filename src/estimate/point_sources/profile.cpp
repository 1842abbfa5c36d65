#include "src/estimate/point_sources/profile.hpp"

#include <algorithm>
#include <numeric>

#include "src/model/psf/faults.hpp"
#include "src/model/psf/pixelation.hpp"

namespace phidecon {
namespace {

// Landweber's iteration restores a frequency that the bead leaves a third of to 90% in this many, and gives no noise
// more than 3 times.
constexpr int kBeadIterations = 20;
constexpr Index kFiner = 16;  // samples in a pixel, for the widths

// Points of the sphere, each spread by the cubic, which keeps its variance even if it is smaller than a pixel.
Image<double> sphere(double diameter, double z_weight) {
  constexpr Index kPoints = 21;
  const double radius = diameter / 2;
  Image<double> kernel(shape_for(z_weight > 0 ? radius * z_weight + 1 : 0, radius + 1, radius + 1));
  const Shape& shape = kernel.shape();
  const auto along = [&](Index i) { return static_cast<double>(2 * i + 1 - kPoints) / kPoints * radius; };
  const auto weight = [&](std::size_t axis, Index pixel, double at) {
    const Index from_middle = pixel - shape[axis] / 2;
    return cubic(static_cast<double>(from_middle) - at);
  };
  for_each_pixel({kPoints, kPoints, kPoints}, [&](Index i, Index j, Index k) {
    if (std::hypot(along(i), along(j), along(k)) > radius) return;
    for_each_pixel({shape.depth, shape.height, 1}, [&](Index z, Index y, Index) {
      const double outer = weight(0, z, along(i) * z_weight) * weight(1, y, along(j));
      for (Index x = 0; x < shape.width && outer != 0; ++x) kernel(z, y, x) += outer * weight(2, x, along(k));
    });
  });
  const double total = std::accumulate(kernel.begin(), kernel.end(), 0.0);
  for (double& value : kernel) value /= total;
  return kernel;
}

// The kernel is symmetric, and has negative values, which the solver's convolution does not take.
Image<double> blurred_by(const Image<double>& image, const Image<double>& kernel) {
  const Shape& shape = image.shape();
  const Shape& size = kernel.shape();
  Image<double> result(shape);
  for_each_pixel(size, [&](Index i, Index j, Index k) {
    const Offset by = {i - size.depth / 2, j - size.height / 2, k - size.width / 2};
    const double weight = kernel(i, j, k);
    if (std::abs(weight) < 1e-6) return;
    for_each_pixel({shape.depth, shape.height, 1}, [&](Index z, Index y, Index) {
      const double* from = &image(std::clamp<Index>(z + by[0], 0, shape.depth - 1),
                                  std::clamp<Index>(y + by[1], 0, shape.height - 1), 0);
      double* to = &result(z, y, 0);
      for (Index x = std::max<Index>(-by[2], 0); x < std::min(shape.width, shape.width - by[2]); ++x)
        to[x] += weight * from[x + by[2]];
    });
  });
  return result;
}

std::vector<double> fine_line(const Image<double>& psf, Point through, std::size_t axis) {
  Shape shape;
  shape[axis] = psf.shape()[axis];
  through[axis] = 0;
  const Image<double> coarse = window_at(psf, through, shape);
  std::vector<double> line(static_cast<std::size_t>(shape[axis] * kFiner));
  Image<double> row({1, 1, shape[axis]});
  std::ranges::copy(coarse, row.begin());
  for (Index part = 0; part < kFiner; ++part) {
    const Image<double> shifted = window_at(row, {0, 0, static_cast<double>(part) / kFiner}, row.shape());
    for (Index i = 0; i < shape[axis]; ++i) line[static_cast<std::size_t>(i * kFiner + part)] = shifted.data()[i];
  }
  return line;
}

}  // namespace

Image<double> without_bead(const Image<double>& psf, double diameter, double z_weight) {
  const Image<double> kernel = sphere(diameter, psf.shape().depth > 1 ? z_weight : 0);
  Image<double> sharp = psf;
  for (int i = 0; i < kBeadIterations; ++i) {
    Image<double> residual = blurred_by(sharp, kernel);
    std::ranges::transform(psf, residual, residual.begin(), std::minus<>());
    std::ranges::transform(sharp, blurred_by(residual, kernel), sharp.begin(), std::plus<>());
  }
  return sharp;
}

Point widths_of(const Image<double>& psf) {
  const Offset pixel = peak_of(psf);
  Point peak = {static_cast<double>(pixel[0]), static_cast<double>(pixel[1]), static_cast<double>(pixel[2])};
  Point widths = {};
  for (int round = 0; round < 2; ++round) {
    for (std::size_t axis = psf.shape().depth > 1 ? 0 : 1; axis < kAxes; ++axis) {
      const std::vector<double> line = fine_line(psf, peak, axis);
      const auto top = std::ranges::max_element(line);
      const double half = *top / 2;
      const auto reach = [&](const auto& from, const auto& end) {
        const auto below = std::find_if(from, end, [&](double value) { return value < half; });
        const auto steps = static_cast<double>(below - from);
        return below == end || below == from ? steps : steps - (half - *below) / (*(below - 1) - *below);
      };
      peak[axis] = static_cast<double>(top - line.begin()) / kFiner;
      widths[axis] = (reach(top, line.end()) + reach(std::make_reverse_iterator(top + 1), line.rend())) / kFiner;
    }
  }
  return widths;
}

}  // namespace phidecon
