#include "src/problem/coarse_start.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/cpu/parallel.hpp"
#include "src/problem/coarse_grid.hpp"
#include "src/problem/setup.hpp"

namespace phidecon {
namespace {

constexpr Shape kPair = {1, 2, 2};
constexpr int kIterationsOnCoarsest = 200;
constexpr int kIterationsBetween = 80;

// The weighted means of a problem's data over cells of 2x2. A cell is a lower bound if one of its pixels is.
void load_binned(Problem& fine, Problem& coarse, const Options& options, int threads) {
  const Shape& shape = fine.geometry().frame().shape;
  const auto layer = [&](Layer which) {
    Image<float> image(shape);
    fine.backend().store(image, which);
    return image;
  };
  const Image<float> counts = layer(Layer::kCounts);
  const Image<float> background = layer(Layer::kBackground);
  const Image<float> weights = layer(Layer::kDataWeights);
  Image<float> cell_counts(in_cells(shape, kPair));
  Image<float> cell_background(cell_counts.shape());
  Image<float> cell_weights(cell_counts.shape());
  parallel_for(shape.depth, threads, [&](Index z, std::size_t) {
    for_each_pixel({1, cell_counts.shape().height, cell_counts.shape().width}, [&](Index, Index row, Index column) {
      float total = 0;
      float sign = 1;
      for (Index y = 2 * row; y < std::min(2 * row + 2, shape.height); ++y) {
        for (Index x = 2 * column; x < std::min(2 * column + 2, shape.width); ++x) {
          if (counts(z, y, x) < 0) continue;
          const float weight = std::abs(weights(z, y, x));
          if (weights(z, y, x) < 0) sign = -1;
          total += weight;
          cell_counts(z, row, column) += weight * counts(z, y, x);
          cell_background(z, row, column) += weight * background(z, y, x);
        }
      }
      if (total == 0) return;
      cell_counts(z, row, column) /= total;
      cell_background(z, row, column) /= total;
      cell_weights(z, row, column) = sign * total / 4;
    });
  });
  Frame frame = cell_counts;
  frame.background = std::as_const(cell_background).view();
  frame.weights = std::as_const(cell_weights).view();
  coarse.load(frame, options);
}

// The same model on cells, in the fine problem's normalised units. A first difference across a cell is twice that
// across a pixel, and a second difference four times.
Options for_cells(const Options& fine, const DataSummary& data) {
  const Options resolved = resolved_options(fine, true);
  const double of_tv = resolved.tv_share.value_or(0) / 2;
  const double of_hessian = (1 - resolved.tv_share.value_or(0)) / 4;
  Options coarse = {.lambda = fine.lambda.value_or(0) * (of_tv + of_hessian),
                    .mu = fine.mu * data.scale,
                    .z_weight = 2 * fine.z_weight,
                    .prior = Prior::kSmooth,
                    .light_level = fine.light_level.value_or(1) / data.scale,
                    .light_power = resolved.light_power,
                    .tv_share = of_tv / (of_tv + of_hessian),
                    .margin_z = fine.margin_z,
                    .outer_light = fine.outer_light,
                    .coarse_start = fine.coarse_start - 1};
  if (fine.margin) coarse.margin = *fine.margin / 2 + *fine.margin % 2;
  return coarse;
}

// The coarse result on the fine domain, by linear interpolation.
Image<float> enlarged(Problem& coarse, const Geometry& fine, int threads) {
  Image<float> scene(coarse.geometry().domain().shape);
  coarse.backend().store(scene, Layer::kScene);
  const Shape& shape = fine.domain().shape;
  std::array<std::vector<Between>, kAxes> nearest;
  for (std::size_t axis = 1; axis < kAxes; ++axis) {
    for (Index i = 0; i < shape[axis]; ++i) {
      const double place = static_cast<double>(i - fine.frame().origin[axis]) / 2 - 0.25;
      nearest[axis].emplace_back(place + static_cast<double>(coarse.geometry().frame().origin[axis]),
                                 scene.shape()[axis]);
    }
  }
  Image<float> result(shape);
  parallel_for(shape.depth, threads, [&](Index z, std::size_t) {
    std::vector<double> row(static_cast<std::size_t>(scene.shape().width));
    for (Index y = 0; y < shape.height; ++y) {
      const Between& rows = nearest[1][y];
      for (Index x = 0; x < std::ssize(row); ++x) row[x] = rows.mix(scene(z, rows.first, x), scene(z, rows.second, x));
      for (float* pixel = &result(z, y, 0); const Between& columns : nearest[2])
        *pixel++ = static_cast<float>(columns.mix(row[columns.first], row[columns.second]));
    }
  });
  return result;
}

}  // namespace

// NOLINTNEXTLINE(misc-no-recursion): each call halves the grid
void start_from_coarser(Problem& problem, const StackBlur& blur, const Options& options,
                        const BackendSettings& settings, const Callback& callback) {
  const Shape& shape = problem.geometry().frame().shape;
  if (problem.data().level <= 0) return;
  Options binned = for_cells(options, problem.data());
  if (std::max(shape.height, shape.width) <= 4) binned.coarse_start = 0;
  const Image<double> psf = coarse_psf(blur.psf, kPair);
  Problem coarse(in_cells(shape, kPair), psf, edges_of(binned), settings);
  VaryingPsf varying;
  if (blur.varying != nullptr) {
    varying.grid = blur.varying->grid;
    varying.image = blur.varying->image;
    for (const Image<double>& each : blur.varying->psfs) varying.psfs.push_back(coarse_psf(each, kPair));
    coarse.vary_psf(varying, blur.origin);
  }
  load_binned(problem, coarse, binned, settings.threads);
  if (binned.coarse_start > 0)
    start_from_coarser(coarse, {psf, blur.varying != nullptr ? &varying : nullptr, blur.origin}, binned, settings,
                       callback);
  const auto watch = [&](Progress progress) {
    progress.choosing_lambda = true;
    return !callback || callback(progress);
  };
  coarse.iterate(binned, binned.coarse_start > 0 ? kIterationsBetween : kIterationsOnCoarsest, {.callback = watch});
  problem.start_at(enlarged(coarse, problem.geometry(), settings.threads), coarse.balance());
}

}  // namespace phidecon
