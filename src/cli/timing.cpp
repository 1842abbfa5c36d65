#include "src/cli/timing.hpp"

#include <algorithm>
#include <cmath>
#include <phidecon/error.hpp>

#include "src/model/validation.hpp"
#include "src/problem/problem.hpp"
#include "src/simulation/scenes.hpp"
#include "src/simulation/simulation.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kLongRunPixels = 10'000'000;  // one run of these is long enough to be steady

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

}  // namespace

Options on_path(Options options, std::string_view path) {
  if (std::ranges::count(kBenchmarkPaths, path) == 0)
    throw InputError("path is '" + printable(path) + "', but must be tv, smooth, points or haze");
  options.lambda = 0.01;
  options.prior = path == "haze" ? Prior::kSmooth : parse_prior(path);
  if (options.prior != Prior::kTv) options.light_level = 100;
  if (options.prior == Prior::kPoints) options.point_weight = 0.5;
  if (path == "haze") {  // narrow margins, the outer light as a background, and the lean steps of a coarse start
    options.margin = 8;
    options.margin_z = 4;
    options.outer_light = 4;
    options.coarse_start = 1;
  }
  validate(options);
  return options;
}

std::optional<double> bytes_in_iteration(const Geometry& geometry, const Options& options,
                                         std::string_view convolution) {
  const std::optional<int> images =
      images_moved(options, geometry.has_depth(), {.background = options.outer_light > 0});
  if (!images) return std::nullopt;
  Index samples = *images * geometry.domain().shape.count();
  // Each of two convolutions makes some passes, which read and write. It also reads the kernel's spectrum, in half the
  // bytes if that is real, and the formula reads its result. cuFFT makes at least one pass for each axis, each way.
  if (convolution == "cuFFT")
    samples += 2 * (2 * (geometry.has_depth() ? 7 : 5) + 2) * transform_shape(geometry).count();
  if (convolution == "FFT of windows") {
    // For a plane on each side of each convolution: its image, one and a half times; its transformed rows, twice; and
    // in a stack its whole transform, twice. A 2-D kernel's spectrum is that of one window, and stays in the cache.
    const auto [depth, height, width] = geometry.domain().shape;
    const Shape& period = geometry.period();
    const Index transformed = geometry.has_depth() ? period.height * period.width : 0;
    samples +=
        (depth + geometry.frame().shape.depth) * (3 * height * width + 4 * height * period.width + 4 * transformed);
    samples += (geometry.has_symmetric_planes() ? 1 : 2) * geometry.kernel().shape().depth * transformed;
  }
  return static_cast<double>(samples) * (options.precision == Precision::kFloat ? 4 : 8);
}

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
  Problem problem(image.shape(), psf, edges_of(options), settings);
  Frame frame = image;
  const Image<float> outer_light(options.outer_light > 0 ? image.shape() : Shape(), 1);
  if (options.outer_light > 0) frame.background = outer_light.view();
  Backend& backend = problem.backend();
  Image<float> output(image.shape());
  std::vector<double> uploads;
  std::vector<double> steps;
  std::vector<double> downloads;
  for (int repeat = 0; repeat < (image.shape().count() > kLongRunPixels ? 1 : 3); ++repeat) {
    backend.lap();
    problem.load(frame, options);
    uploads.push_back(backend.lap());
    const auto lap = [&](const Progress& progress) {
      if (progress.choosing_lambda) return true;
      if (progress.iteration == warm_up) backend.lap();
      // The last iteration also evaluates the result.
      if (progress.iteration == iterations - 1) steps.push_back(backend.lap() / (iterations - 1 - warm_up));
      return true;
    };
    problem.solve(options, {.callback = lap});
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
