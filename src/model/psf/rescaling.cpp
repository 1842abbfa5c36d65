#include "src/model/psf/rescaling.hpp"

#include <algorithm>
#include <cmath>

#include "src/model/psf/faults.hpp"
#include "src/model/psf/pixelation.hpp"

namespace phidecon {
namespace {

// An even axis is centred on the pixel after its middle, unless its light says that it is centred between the two.
double centre_along(const Image<double>& psf, std::size_t axis) {
  const Index length = psf.shape()[axis];
  const Index middle = length / 2;
  const bool is_between = length % 2 == 0 && std::abs(centroid_of(psf)[axis] + 0.5) < 0.25;
  return static_cast<double>(middle) - (is_between ? 0.5 : 0);
}

Image<double> resampled_along(const Image<double>& psf, std::size_t axis, double scale) {
  const Index length = psf.shape()[axis];
  const double centre = centre_along(psf, axis);
  const double step = 1 / scale;
  // The old pixels have gathered light over their own width already, and the variances of widths add.
  const double width = axis == 0 ? 0 : std::sqrt(std::max(step * step - 1, 0.0));
  const auto points = static_cast<Index>(std::min(4 * width, 400.0)) + 1;
  const double reach = std::floor(centre * scale + (axis == 0 ? 1e-6 : 0.5));
  if ((2 * reach + 1) * static_cast<double>(psf.shape().count()) > kMostPsfPixels * static_cast<double>(length))
    throw InputError("the resampled PSF would be larger than the limit of 2^26 pixels; is psf-scale right?");
  Shape shape = psf.shape();
  shape[axis] = 2 * static_cast<Index>(reach) + 1;

  std::vector<std::vector<std::pair<Index, double>>> weights(static_cast<std::size_t>(shape[axis]));
  for (Index to = 0; to < shape[axis]; ++to) {
    const double position = centre + (static_cast<double>(to) - reach) * step;
    for (Index from = 0; from < length; ++from) {
      const double distance = position - static_cast<double>(from);
      if (std::abs(distance) > width / 2 + 2) continue;
      double weight = 0;
      for (Index i = 0; i < points; ++i)
        weight += cubic(distance + width * ((static_cast<double>(i) + 0.5) / static_cast<double>(points) - 0.5));
      weights[static_cast<std::size_t>(to)].emplace_back(from, weight);
    }
  }
  Image<double> result(shape);
  for_each_pixel(shape, [&](Index z, Index y, Index x) {
    Offset at = {z, y, x};
    for (const auto& [from, weight] : weights[static_cast<std::size_t>(at[axis])]) {
      at[axis] = from;
      result(z, y, x) += weight * psf(at[0], at[1], at[2]);
    }
  });
  return result;
}

}  // namespace

Image<double> resampled(Image<double> psf, double scale, double scale_z) {
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    const double factor = axis == 0 ? scale_z : scale;
    if (factor != 1 && psf.shape()[axis] > 1) psf = resampled_along(psf, axis, factor);
  }
  return psf;
}

Image<double> resampled_rows(const Image<double>& psf, double scale) { return resampled_along(psf, 1, scale); }

}  // namespace phidecon
