#include "src/problem/coarse_start.hpp"

#include <algorithm>

#include "src/problem/coarse_grid.hpp"
#include "src/problem/setup.hpp"

namespace phidecon {
namespace {

constexpr int kIterationsOnCoarsest = 200;
constexpr int kIterationsBetween = 80;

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

}  // namespace

// NOLINTNEXTLINE(misc-no-recursion): each call halves the grid
void start_from_coarser(Problem& problem, const StackBlur& blur, const Options& options,
                        const BackendSettings& settings, const Callback& callback) {
  const Shape& shape = problem.geometry().frame().shape;
  if (problem.data().level <= 0) return;
  Options binned = for_cells(options, problem.data());
  if (std::max(shape.height, shape.width) <= 4) binned.coarse_start = 0;
  const Image<double> psf = coarse_psf(blur.psf, kPair, settings.threads);
  Problem coarse(in_cells(shape, kPair), psf, edges_of(binned), settings);
  VaryingPsf varying;
  if (blur.varying != nullptr) {
    varying.grid = blur.varying->grid;
    varying.image = blur.varying->image;
    for (const Image<double>& each : blur.varying->psfs)
      varying.psfs.push_back(coarse_psf(each, kPair, settings.threads));
    coarse.vary_psf(varying, blur.origin);
  }
  coarse.load_binned(problem);
  if (binned.coarse_start > 0)
    start_from_coarser(coarse, {psf, blur.varying != nullptr ? &varying : nullptr, blur.origin}, binned, settings,
                       callback);
  const auto watch = [&](Progress progress) {
    progress.choosing_lambda = true;
    return !callback || callback(progress);
  };
  coarse.iterate(binned, binned.coarse_start > 0 ? kIterationsBetween : kIterationsOnCoarsest, {.callback = watch});
  problem.start_from(coarse, options);
}

}  // namespace phidecon
