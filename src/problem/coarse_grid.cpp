#include "src/problem/coarse_grid.hpp"

#include "src/problem/screen/screen.hpp"

namespace phidecon {
namespace {

// To a Problem, the last two only say to take the steps that suit haze, and to keep the fewest images.
Options coarse_model() { return {.lambda = 1e-4, .prior = Prior::kSmooth, .outer_light = 1, .coarse_start = 1}; }

}  // namespace

Shape cell_for(const Shape& psf, Index side, double z_weight) {
  return {psf.depth > 1
              ? std::lround(std::clamp<double>(static_cast<double>(side) * z_weight, 1, static_cast<double>(side)))
              : 1,
          side, side};
}

// Each tap is shared between the nearest cells.
Image<double> coarse_psf(const Image<double>& psf, const Shape& cell) {
  Image<double> taps = psf;
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    const Index middle = taps.shape()[axis] / 2;
    const Index reach = divide_up(middle, cell[axis]);
    Shape shape = taps.shape();
    shape[axis] = 2 * reach + 1;
    Image<double> binned(shape);
    for_each_pixel(taps.shape(), [&](Index z, Index y, Index x) {
      Offset at = {z, y, x};
      const Between between(
          static_cast<double>(at[axis] - middle) / static_cast<double>(cell[axis]) + static_cast<double>(reach),
          shape[axis]);
      for (const auto& [place, share] :
           {std::pair{between.first, 1 - between.share}, {between.second, between.share}}) {
        at[axis] = place;
        binned(at[0], at[1], at[2]) += share * taps(z, y, x);
      }
    });
    taps = std::move(binned);
  }
  return taps;
}

Image<float> cell_means(const Shape& image, const std::function<Frame(const Box&)>& read, const Shape& cell,
                        Options options, const TrialSettings& settings) {
  constexpr Index kPixelsInBand = Index{1} << 18;
  Image<float> sums(in_cells(image, cell));
  Image<float> counts(sums.shape());
  const Blocks bands({.shape = image},
                     {cell.depth, round_up(divide_up(kPixelsInBand, image.width), cell.height), image.width});
  options.outliers = 0;  // a cell dilutes them
  for (Index i = 0; i < bands.count(); ++i) {
    settings.stop_if_asked();
    const Box band = bands[i];
    const Frame frame = read(band);
    for (Index z = 0; z < band.shape.depth; ++z) {
      LeftOut left_out;
      Image<float> plane = screened_plane(frame, z, {}, options, left_out);
      if (frame.background)
        std::ranges::transform(plane, observed_plane(frame.background, z), plane.begin(), std::minus<>());
      for_each_pixel({1, band.shape.height, sums.shape().width}, [&](Index, Index y, Index column) {
        const Index at = &sums(band.origin[0] / cell.depth, (band.origin[1] + y) / cell.height, column) - sums.data();
        for (Index x = column * cell.width; x < std::min((column + 1) * cell.width, image.width); ++x) {
          if (std::isnan(plane(0, y, x))) continue;
          sums.data()[at] += plane(0, y, x);
          ++counts.data()[at];
        }
      });
    }
  }
  std::ranges::transform(sums, counts, sums.begin(), [most = static_cast<float>(cell.count())](float sum, float count) {
    return 2 * count >= most ? sum / count : std::nanf("");
  });
  return sums;
}

CoarseProblem::CoarseProblem(const Image<float>& means, const Image<double>& psf, const Shape& cell,
                             const Options& fine, const TrialSettings& settings)
    : settings_(settings), options_(coarse_model()), problem_(means.shape(), psf, Boundary::kOpen, settings.backend) {
  options_.z_weight = fine.z_weight * static_cast<double>(cell.width) / static_cast<double>(cell.depth);
  options_.background = fine.background;
  options_.gain = fine.gain;
  options_.read_noise = fine.read_noise;
  const DataSummary& data = problem_.load(means, options_);
  options_.light_level = data.total > 0 ? data.total * data.scale / data.observed : 1;
}

Index CoarseProblem::bytes(const Shape& cells, const Shape& psf, const BackendSettings& settings) {
  const Geometry geometry(cells, Image<double>(psf, 1), Boundary::kOpen);
  return backend_bytes(geometry, settings, images_needed(coarse_model(), geometry.has_depth(), {}));
}

double CoarseProblem::solve(int iterations) {
  problem_.iterate(options_, iterations, {.callback = settings_.stopper(), .warm_start = true});
  return backend().evaluate().objective({.lambda = options_.lambda.value_or(0)});
}

}  // namespace phidecon
