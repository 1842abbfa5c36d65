#include "src/model/psf/faults.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/geometry.hpp"
#include "src/model/psf/noise.hpp"
#include "src/numeric/statistics.hpp"

namespace phidecon {
namespace {

// The median of the pixels `inset` from the edge of the brightest plane.
double ring_level(const Image<double>& psf, Index inset) {
  const Shape& shape = psf.shape();
  const Index plane = peak_of(psf)[0];
  std::vector<double> ring;
  for_each_pixel({1, shape.height, shape.width}, [&](Index, Index y, Index x) {
    if (std::min({y, x, shape.height - 1 - y, shape.width - 1 - x}) == inset) ring.push_back(psf(plane, y, x));
  });
  const auto middle = ring.begin() + std::ssize(ring) / 2;
  std::ranges::nth_element(ring, middle);
  return *middle;
}

// Whether the brightest plane stays above this level, but for its noise and a few dead pixels.
bool is_floor(const Image<double>& psf, double level) {
  const Index pixels = psf.shape().height * psf.shape().width;
  const double* plane = psf.data() + peak_of(psf)[0] * pixels;
  return quantile({plane, plane + pixels}, 0.02) > 0.8 * level - 3 * rim_deviation(psf);
}

Offset light_position(const Image<double>& psf) {
  const Shape& shape = psf.shape();
  if (is_centred_on_corner(psf)) return {-(shape.depth / 2), -(shape.height / 2), -(shape.width / 2)};
  const Point centroid = centroid_of(psf);
  return {std::llrint(centroid[0]), std::llrint(centroid[1]), std::llrint(centroid[2])};
}

}  // namespace

Offset peak_of(const Image<double>& psf) {
  return position_of(std::ranges::max_element(psf) - psf.begin(), psf.shape());
}

Point centroid_of(const Image<double>& psf) {
  const double floor = std::max(std::ranges::min(psf), 0.0);
  const double threshold = floor + 0.05 * (std::ranges::max(psf) - floor);
  Point centroid = {};
  double total = 0;
  for_each_pixel(psf.shape(), [&](Index z, Index y, Index x) {
    if (psf(z, y, x) < threshold) return;
    total += psf(z, y, x);
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      const Index from_centre = Offset{z, y, x}[axis] - psf.shape()[axis] / 2;
      centroid[axis] += psf(z, y, x) * static_cast<double>(from_centre);
    }
  });
  for (double& coordinate : centroid) coordinate /= total;
  return centroid;
}

bool is_centred_on_corner(const Image<double>& psf) {
  const Shape& shape = psf.shape();
  const double middle = psf(shape.depth / 2, shape.height / 2, shape.width / 2);
  return std::min(shape.height, shape.width) >= 5 && peak_of(psf) == Offset{} &&
         std::min(psf(0, shape.height - 1, 0), psf(0, 0, shape.width - 1)) > middle + 0.01 * psf(0, 0, 0);
}

// A real wing goes on falling towards the rim and into the corners, and a ring has a dark one inside it.
double pedestal_share(const Image<double>& psf) {
  const Index side = std::min(psf.shape().height, psf.shape().width);
  if (side < 7) return 0;
  const double rim = ring_level(psf, 0);
  const double share = rim * static_cast<double>(psf.shape().count()) / std::accumulate(psf.begin(), psf.end(), 0.0);
  const bool is_flat = ring_level(psf, std::max<Index>(side / 8, 1)) < 1.3 * rim;
  return is_flat && share > 0.05 && rim < 0.7 * std::ranges::max(psf) && is_floor(psf, rim) ? std::min(share, 1.0) : 0;
}

Image<double> without_pedestal(const Image<double>& psf) {
  const double rim = std::max(ring_level(psf, 0), 0.0);
  Image<double> lowered = psf;
  for (double& value : lowered) value = std::max(value - rim, 0.0);
  return lowered;
}

std::optional<Offset> misplacement(const Image<double>& psf) {
  if (is_centred_on_corner(psf)) return light_position(psf);
  const Point centroid = centroid_of(psf);
  const Offset peak = peak_of(psf);
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    if (std::abs(centroid[axis]) > 0.75 && peak[axis] != psf.shape()[axis] / 2) return light_position(psf);
  }
  return std::nullopt;
}

Point half_pixel_offset(const Image<double>& psf) {
  Point offset = centroid_of(psf);
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    const bool is_between = psf.shape()[axis] % 2 == 0 && std::abs(std::abs(offset[axis]) - 0.5) < 0.25;
    offset[axis] = is_between ? std::copysign(0.5, offset[axis]) : 0;
  }
  return offset;
}

Image<double> centred_on_pixel(const Image<double>& psf) {
  const Point offset = half_pixel_offset(psf);
  Shape shape = psf.shape();
  for (std::size_t axis = 0; axis < kAxes; ++axis) shape[axis] += offset[axis] != 0 ? 1 : 0;
  return window_at(psf, offset, shape);
}

Image<double> centred(const Image<double>& psf) {
  const Offset position = light_position(psf);
  Shape shape = psf.shape();
  Offset shift = {};
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    const Index padding = is_centred_on_corner(psf) ? 0 : std::abs(position[axis]);
    shape[axis] += 2 * padding;
    shift[axis] = padding - position[axis];
  }
  Image<double> moved(shape);
  for_each_pixel(psf.shape(), [&](Index z, Index y, Index x) {
    moved((z + shift[0]) % shape.depth, (y + shift[1]) % shape.height, (x + shift[2]) % shape.width) = psf(z, y, x);
  });
  return moved;
}

// By the light that changes places when two axes are exchanged about the peak, within the cube that fits.
bool lies_on_its_side(const Image<double>& psf) {
  const Offset peak = peak_of(psf);
  Index reach = 8;
  for (std::size_t axis = 0; axis < kAxes; ++axis)
    reach = std::min({reach, peak[axis], psf.shape()[axis] - 1 - peak[axis]});
  if (reach < 2) return false;
  const auto at = [&](Index z, Index y, Index x) {
    return psf(peak[0] + z - reach, peak[1] + y - reach, peak[2] + x - reach);
  };
  double light = 0;
  double about_x = 0;
  double about_z = 0;
  for_each_pixel({2 * reach + 1, 2 * reach + 1, 2 * reach + 1}, [&](Index z, Index y, Index x) {
    light += at(z, y, x);
    about_x += std::abs(at(z, y, x) - at(y, z, x));
    about_z += std::abs(at(z, y, x) - at(z, x, y));
  });
  return about_z > 0.1 * light && about_z > 3 * about_x;
}

Image<double> with_x_and_z_swapped(const Image<double>& psf) {
  Image<double> swapped({psf.shape().width, psf.shape().height, psf.shape().depth});
  for_each_pixel(psf.shape(), [&](Index z, Index y, Index x) { swapped(x, y, z) = psf(z, y, x); });
  return swapped;
}

}  // namespace phidecon
