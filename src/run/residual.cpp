#include "src/run/residual.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/cpu/parallel.hpp"
#include "kernels/formulas/regridding.hpp"
#include "kernels/samples.hpp"
#include "src/estimate/stars/star_layer.hpp"
#include "src/numeric/statistics.hpp"
#include "src/problem/outer_light.hpp"
#include "src/problem/restorer.hpp"
#include "src/problem/screen/screen.hpp"

namespace phidecon {
namespace {

// The box and all of the result that lights it, as far as the solve's own margins reach.
Box surroundings(const Box& box, const Shape& whole, const Shape& psf, const Options& options) {
  Box wider;
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    const Index reach =
        finds_outer_light(options) ? std::min(psf[axis] / 2, 2 * edges_of(options).margin[axis]) : psf[axis] / 2;
    wider.origin[axis] = std::max<Index>(box.origin[axis] - reach, 0);
    wider.shape[axis] = std::min(box.origin[axis] + box.shape[axis] + reach, whole[axis]) - wider.origin[axis];
  }
  return wider;
}

// A result with stars drawn in it, or at a set resolution, no longer has the scene that was fitted.
void solve_again(Run& run, Index volume, const Box& region, Image<double>& scene, Image<double>& of_stars) {
  const Index channel = run.plan().channel_of(run.data(), volume);
  const PlannedPsf& psf = run.plan().psfs[static_cast<std::size_t>(channel)];
  Options options = options_for_frames(run.plan().options_of(channel));
  FrameBuffers buffers(options.precision);
  Frame frame = run.data().read(volume, region, run.plan().reading(run.plan().options_of(channel)), buffers);
  std::optional<StarLayer> stars;
  if (options.stars > 0) {
    stars.emplace(frame, options, StarPsf::of_pixels(psf.over_field(), run.data().info().volume()), region.origin,
                  [] {});
    if (frame.background) copy_pixels(frame.background, of_stars);
    std::tie(frame, options) = std::pair{stars->frame(), stars->options()};
    std::ranges::transform(to_image<double>(frame.background), of_stars, of_stars.begin(), std::minus<>());
  }
  Restorer restorer(region.shape, *psf.taps, edges_of(options, Boundary::kOpen),
                    {{.threads = threads_for(options)}, "cpu"});
  if (psf.varying) restorer.vary_psf(*psf.varying, region.origin);
  restorer.restore(frame, options, scene, {});
}

// From the result within `region` alone, and under outer light, from all beyond it too.
Image<double> light_on(Run& run, Index volume, const Box& region) {
  const Index channel = run.plan().channel_of(run.data(), volume);
  const PlannedPsf& psf = run.plan().psfs[static_cast<std::size_t>(channel)];
  const Shape whole = run.data().info().volume();
  Options options = options_for_frames(run.plan().options_of(channel));
  options.margin = options.margin_z = 0;
  const BackendSettings on_host = {.threads = threads_for(options)};
  const bool wraps = region.shape == problem_shape(whole, psf.taps->shape());

  Image<double> scene = run.solved(volume, region);
  Image<double> of_stars(region.shape);
  if (options.stars > 0 || options.output_fwhm > 0) solve_again(run, volume, region, scene, of_stars);
  for (double& value : scene) value = std::max(value - options.add_back, 0.0);
  Problem problem(region.shape, *psf.taps, edges_of(options, wraps ? options.boundary : Boundary::kOpen), on_host);
  if (psf.varying) problem.vary_psf(*psf.varying, region.origin);
  Image<double> light(region.shape);
  problem.backend().convolve(Direction::kForward, scene, light);
  std::ranges::transform(light, of_stars, light.begin(), std::plus<>());
  if (!finds_outer_light(options)) return light;

  FrameBuffers buffers(options.precision);
  const auto read = [&](const Box& box) {
    return run.data().read(volume, box, run.plan().reading(run.plan().options_of(channel)), buffers);
  };
  const LightOnRegion outer = OuterLight(whole, read, *psf.taps, options, {on_host}).light_on(region);
  const Image<double> cells = to_image<double>(outer.cells);
  parallel_grid(region.shape, on_host.threads,
                AddEnlarged<double>(cells, outer.cell, outer.origin, 1, std::as_const(light)));
  return light;
}

}  // namespace

Image<double> standard_residual(Run& run, Index volume, const Box& box) {
  const Index channel = run.plan().channel_of(run.data(), volume);
  const Options& options = run.plan().options_of(channel);
  const Image<double>& psf = run.plan().psf_of(channel);
  const Box wider = surroundings(box, run.data().info().volume(), psf.shape(), options);
  const Image<double> light = light_on(run, volume, wider);
  FrameBuffers buffers(options.precision);
  const Frame frame = run.data().read(volume, box, run.plan().reading(with_gaps(options)), buffers);
  const Image<double> weights = frame.weights ? to_image<double>(frame.weights) : Image<double>(box.shape, 1);
  const Image<double> background = frame.background ? to_image<double>(frame.background) : Image<double>(box.shape);

  const double shift = read_noise_shift(options);
  const SharpnessBounds sharpness = sharpness_of(psf);
  Image<double> residual(box.shape);
  std::vector<double> sizes;
  for (Index z = 0; z < box.shape.depth; ++z) {
    LeftOut left_out;
    const Image<float> observed = screened_plane(frame, z, sharpness, options_for_frames(options), left_out);
    for_each_pixel(observed.shape(), [&](Index, Index y, Index x) {
      const double counts = std::max(observed(0, y, x) + shift, 0.0);
      const double model = light(z + box.origin[0] - wider.origin[0], y + box.origin[1] - wider.origin[1],
                                 x + box.origin[2] - wider.origin[2]) +
                           background(z, y, x) + options.background + shift;
      double& value = residual(z, y, x);
      value = counts + model > 0 ? (counts - model) * std::sqrt(2 * std::abs(weights(z, y, x)) / (counts + model)) : 0;
      if (value != 0) sizes.push_back(std::abs(value));
      if (!std::isfinite(observed(0, y, x))) value = std::nan("");
    });
  }
  const double spread = quantile(sizes, 0.95) / 1.96;
  for (double& value : residual) value *= spread > 0 ? 1 / spread : 0;
  return residual;
}

std::unique_ptr<ImageSource> residual_of(Run& run) {
  auto read = [&run, held = Index{-1}, residual = Image<double>()](const PlaneIndex& plane, const Rectangle& region,
                                                                   double* values) mutable {
    const ImageInfo& info = run.data().info();
    const bool is_alpha = info.is_alpha(plane);
    if (const Index volume = info.volume_of(plane); !is_alpha && std::exchange(held, volume) != volume)
      residual = standard_residual(run, volume, {{}, info.volume()});
    for_each_pixel({1, region.height, region.width}, [&](Index, Index y, Index x) {
      *values++ = is_alpha ? 0 : residual(plane.z, region.y + y, region.x + x);
    });
  };
  return std::make_unique<FunctionSource>(run.data().info(), std::move(read));
}

double neighbour_correlation(const Image<double>& residual, Index z) {
  const Shape& shape = residual.shape();
  const auto at = [&](Index y, Index x) { return std::isnan(residual(z, y, x)) ? 0 : residual(z, y, x); };
  std::array<double, 3> sums = {};
  for_each_pixel({1, shape.height - 1, shape.width - 1}, [&](Index, Index y, Index x) {
    sums[0] += at(y, x) * at(y, x);
    sums[1] += at(y, x) * at(y + 1, x);
    sums[2] += at(y, x) * at(y, x + 1);
  });
  return sums[0] > 0 ? std::max(sums[1], sums[2]) / sums[0] : 0;
}

}  // namespace phidecon
