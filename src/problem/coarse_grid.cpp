#include "src/problem/coarse_grid.hpp"

#include <utility>

#include "kernels/cpu/parallel.hpp"
#include "src/problem/restorer.hpp"
#include "src/problem/screen/screen.hpp"

namespace phidecon {
namespace {

// To a Problem, the last two only say to take the steps that suit haze, and to keep the fewest images.
Options coarse_model() { return {.lambda = 1e-4, .prior = Prior::kSmooth, .outer_light = 1, .coarse_start = 1}; }

// Each tap is shared between the nearest two cells.
Image<double> binned_along(const Image<double>& taps, std::size_t axis, Index side, int threads) {
  const Index middle = taps.shape()[axis] / 2;
  const Index reach = divide_up(middle, side);
  Shape shape = taps.shape();
  const Index length = std::exchange(shape[axis], 2 * reach + 1);
  const Index inner = axis == 2 ? 1 : shape.width * (axis == 0 ? shape.height : 1);
  std::vector<Between> nearest;
  for (Index i = 0; i < length; ++i)
    nearest.emplace_back(static_cast<double>(i - middle) / static_cast<double>(side) + static_cast<double>(reach),
                         shape[axis]);
  Image<double> binned(shape);
  parallel_for(taps.shape().count() / (length * inner), threads, [&](Index outer, std::size_t) {
    const double* source = taps.data() + outer * length * inner;
    double* target = binned.data() + outer * shape[axis] * inner;
    for (const Between& cells : nearest) {
      for (Index i = 0; i < inner; ++i) target[cells.first * inner + i] += (1 - cells.share) * source[i];
      for (Index i = 0; i < inner && cells.share > 0; ++i) target[cells.second * inner + i] += cells.share * source[i];
      source += inner;
    }
  });
  return binned;
}

// Of a frame that is one cell deep.
Image<float> means_in_band(const Frame& frame, const Shape& cell, const Options& options) {
  const Shape& shape = frame.image.shape;
  Image<float> sums(in_cells(shape, cell));
  Image<float> counts(sums.shape());
  for (Index z = 0; z < shape.depth; ++z) {
    LeftOut left_out;
    Image<float> plane = screened_plane(frame, z, {}, options, left_out);
    if (frame.background)
      std::ranges::transform(plane, observed_plane(frame.background, z), plane.begin(), std::minus<>());
    for (Index y = 0; y < shape.height; ++y) {
      for (Index column = 0, row = y / cell.height; column < sums.shape().width; ++column) {
        for (Index x = column * cell.width; x < std::min((column + 1) * cell.width, shape.width); ++x) {
          if (std::isnan(plane(0, y, x))) continue;
          sums(0, row, column) += plane(0, y, x);
          ++counts(0, row, column);
        }
      }
    }
  }
  std::ranges::transform(sums, counts, sums.begin(), [most = static_cast<float>(cell.count())](float sum, float count) {
    return 2 * count >= most ? sum / count : std::nanf("");
  });
  return sums;
}

}  // namespace

Shape cell_for(const Shape& psf, Index side, double z_weight) {
  return {psf.depth > 1
              ? std::lround(std::clamp<double>(static_cast<double>(side) * z_weight, 1, static_cast<double>(side)))
              : 1,
          side, side};
}

Image<double> coarse_psf(const Image<double>& psf, const Shape& cell, int threads) {
  Image<double> taps = binned_along(psf, 1, cell.height, threads);
  taps = binned_along(taps, 2, cell.width, threads);
  return binned_along(taps, 0, cell.depth, threads);
}

// A band for each thread is read at a time.
Image<float> cell_means(const Shape& image, const std::function<Frame(const Box&)>& read, const Shape& cell,
                        Options options, const TrialSettings& settings) {
  constexpr Index kPixelsInBand = Index{1} << 18;
  constexpr Index kMostBandsAtOnce = 16;
  Image<float> means(in_cells(image, cell));
  const Shape band = {cell.depth, round_up(divide_up(kPixelsInBand, image.width), cell.height), image.width};
  const Index at_once = std::min<Index>(settings.backend.threads, kMostBandsAtOnce);
  const Index in_plane = std::min(divide_up(image.height, band.height), at_once);
  const Blocks slabs({.shape = image}, {at_once / in_plane * band.depth, in_plane * band.height, image.width});
  options.outliers = 0;  // a cell dilutes them
  options.threads = 1;   // for each band
  for (Index i = 0; i < slabs.count(); ++i) {
    settings.stop_if_asked();
    const Box slab = slabs[i];
    const Frame frame = read(slab);
    const Blocks bands({.shape = slab.shape}, band);
    parallel_for(bands.count(), settings.backend.threads, [&](Index j, std::size_t) {
      const Box own = bands[j];
      float* first =
          &means((slab.origin[0] + own.origin[0]) / cell.depth, (slab.origin[1] + own.origin[1]) / cell.height, 0);
      std::ranges::copy(means_in_band(crop(frame, own), cell, options), first);
    });
  }
  return means;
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
