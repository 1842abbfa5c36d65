#include "src/estimate/edges/boundary.hpp"

#include "src/estimate/psf/loose_fit.hpp"
#include "src/numeric/crops.hpp"

namespace phidecon {
namespace {

constexpr Index kMostPixelsForBoundary = Index{1} << 23;

double misfit_under(Boundary boundary, const ImageSet& images, const Image<double>& psf, const TrialSettings& settings,
                    const Options& given) {
  const Options options = loosened(given);
  Problem problem(images.shape, psf, edges_of(options, boundary), settings.backend);
  problem.load(read_crop(images, {0, {.shape = images.shape}}), options);
  return misfit_left(problem, options, settings);
}

}  // namespace

bool light_wraps(const ImageSet& images, const Image<double>& psf, const TrialSettings& settings,
                 const Options& options) {
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    // Centring it on a pixel makes an even side odd.
    if (std::abs(psf.shape()[axis] - images.shape[axis]) > 1 - images.shape[axis] % 2) return false;
  }
  if (images.shape.count() > kMostPixelsForBoundary) return false;
  // The open boundary has more unknowns, so it fits better unless the light really wraps.
  const double open = misfit_under(Boundary::kOpen, images, psf, settings, options);
  return misfit_under(Boundary::kPeriodic, images, psf, settings, options) < kPlainlyLessMisfit * open;
}

}  // namespace phidecon
