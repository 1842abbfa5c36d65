#include "src/cli/timing.hpp"

#include <algorithm>
#include <cmath>

#include "src/imaging/options/validation.hpp"
#include "src/imaging/problem/problem.hpp"
#include "src/imaging/simulation/scenes.hpp"
#include "src/imaging/simulation/simulation.hpp"

namespace phidecon {
namespace {

constexpr Index kLongRunPixels = 10'000'000;  // one run of these is long enough to be steady
constexpr double kLambda = 0.01;

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

}  // namespace

Image<double> benchmark_psf(const Shape& shape) {
  Image<double> psf(shape);
  const auto relative = [](Index position, Index length) {
    return (static_cast<double>(2 * position + 1 - length)) / static_cast<double>(length);
  };
  for_each_pixel(shape, [&](Index z, Index y, Index x) {
    const double radius = std::hypot(relative(z, shape.depth), relative(y, shape.height), relative(x, shape.width));
    psf(z, y, x) = std::pow(1 + 9 * radius * radius, -2.5);
  });
  return normalised_psf(psf);
}

// A small scene repeated, which is quick to make. Its blur wraps, so the copies join without seams.
Image<float> benchmark_image(const Shape& shape, const Image<double>& psf) {
  const Shape small = {std::min<Index>(shape.depth, 32), std::min<Index>(shape.height, 256),
                       std::min<Index>(shape.width, 256)};
  Image<double> scene = blurred(shapes_scene(small), psf, Boundary::kPeriodic);
  for (double& value : scene) value *= 200;
  std::mt19937_64 random(1);  // NOLINT(bugprone-random-generator-seed): it is to repeat
  count_photons(scene, random);
  Image<float> image(shape);
  for_each_pixel(shape, [&](Index z, Index y, Index x) {
    image(z, y, x) = static_cast<float>(scene(z % small.depth, y % small.height, x % small.width));
  });
  return image;
}

Timing time_problem(const Image<float>& image, const Image<double>& psf, const Options& options,
                    const BackendSettings& settings) {
  const int iterations = options.iterations.value_or(1);
  const int warm_up = iterations / 3;
  Options fixed = options;
  fixed.lambda = kLambda;
  Problem problem(image.shape(), psf, options.boundary, settings);
  Backend& backend = problem.backend();
  Image<float> output(image.shape());
  std::vector<double> uploads;
  std::vector<double> steps;
  std::vector<double> downloads;
  for (int repeat = 0; repeat < (image.shape().count() > kLongRunPixels ? 1 : 3); ++repeat) {
    backend.lap();
    problem.load(image, fixed);
    uploads.push_back(backend.lap());
    const auto lap = [&](const Progress& progress) {
      if (progress.iteration == warm_up) backend.lap();
      // The last iteration also evaluates the result.
      if (progress.iteration == iterations - 1) steps.push_back(backend.lap() / (iterations - 1 - warm_up));
      return true;
    };
    problem.solve(fixed, {.callback = lap});
    backend.lap();
    backend.store(output, Layer::kImage);
    downloads.push_back(backend.lap());
  }
  return {1e3 * median(steps), 1e3 * median(uploads), 1e3 * median(downloads), backend.convolution(),
          std::move(output)};
}

double relative_distance(const Image<float>& a, const Image<float>& b) {
  double error = 0;
  double size = 0;
  for (Index i = 0; i < b.shape().count(); ++i) {
    error += std::pow(double{a.data()[i]} - b.data()[i], 2);
    size += std::pow(double{b.data()[i]}, 2);
  }
  return error == 0 ? 0 : std::sqrt(error / size);
}

}  // namespace phidecon
