#include "src/estimate/optics/taper.hpp"

#include "src/numeric/descent.hpp"
#include "src/problem/coarse_grid.hpp"

namespace phidecon {
namespace {

constexpr double kTaperStep = 0.3;  // which is also how far the rings may be out
constexpr int kMostTaperSteps = 8;
// What the logarithm of the objective counts for. With more, sparse specimens, which favour too much taper, get it.
constexpr double kWeightOfObjective = 20;
constexpr int kTaperIterations = 30;
constexpr Index kCellsAcross = 36;
constexpr double kCellSide = 1.65;  // in wavelengths over the NA

}  // namespace

Taper refit_taper(const ImageSet& images, const Crop& where, Microscope microscope, const Options& options,
                  const TrialSettings& settings) {
  const Widefield optics = microscope.optics;
  const auto side = std::max<Index>(std::lround(kCellSide * optics.wavelength / optics.na / optics.dxy), 1);
  const Shape cell = cell_for(microscope.shape(), side, options.z_weight);
  Box part;
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    part.shape[axis] = std::min(images.shape[axis], kCellsAcross * cell[axis]);
    const Index start = where.box.origin[axis] + (where.box.shape[axis] - part.shape[axis]) / 2;
    part.origin[axis] = std::clamp<Index>(start, 0, images.shape[axis] - part.shape[axis]);
  }
  const auto read = [&](Box box) {
    std::ranges::transform(box.origin, part.origin, box.origin.begin(), std::plus<>());
    return read_crop(images, {where.image, box});
  };
  const Image<float> means = cell_means(part.shape, read, cell, options, settings);

  microscope.threads = settings.backend.threads;
  double own_cost = 0;
  const auto cost_at = [&](int steps) {
    microscope.optics.taper = optics.taper + kTaperStep * steps;
    const double objective =
        CoarseProblem(means, coarse_psf(microscope.psf(true), cell, microscope.threads), cell, options, settings)
            .solve(kTaperIterations);
    const double cost = kWeightOfObjective * std::log(std::max(objective, 1e-30)) + steps * steps / 2.0;
    if (steps == 0) own_cost = cost;
    return cost;
  };
  const Valley valley = walk_downhill(cost_at, 0, -kMostTaperSteps, kMostTaperSteps);
  return {optics.taper + kTaperStep * valley.place, own_cost - valley.value};
}

}  // namespace phidecon
