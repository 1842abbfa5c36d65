#include "src/simulation/simulation.hpp"

#include <algorithm>

#include "kernels/devices.hpp"
#include "src/problem/restorer.hpp"

namespace phidecon {

Image<double> blurred(const Image<double>& image, const Image<double>& psf, Boundary boundary) {
  const Shape frame = problem_shape(image.shape(), psf.shape());
  const Geometry geometry(frame, psf, boundary);
  const auto backend = make_cpu_backend(geometry, {.precision = Precision::kDouble, .threads = default_thread_count()});
  const Blocks parts({.shape = image.shape()}, frame);
  Image<double> extended(geometry.domain().shape);
  Image<double> result(image.shape());
  for (Index i = 0; i < parts.count(); ++i) {
    const Box part = parts[i];
    const auto inside = [&](std::size_t axis, Index position) {
      return part.origin[axis] + std::clamp<Index>(position - geometry.frame().origin[axis], 0, frame[axis] - 1);
    };
    for_each_pixel(extended.shape(), [&](Index z, Index y, Index x) {
      extended(z, y, x) = image(inside(0, z), inside(1, y), inside(2, x));
    });
    backend->convolve(Direction::kForward, extended, result.view().crop(part));
  }
  return result;
}

void count_photons(Image<double>& expected, std::mt19937_64& random) {
  for (double& value : expected) {
    value = value > 0 ? static_cast<double>(std::poisson_distribution<std::int64_t>(value)(random)) : 0;
  }
}

}  // namespace phidecon
