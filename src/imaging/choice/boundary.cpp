#include "src/imaging/choice/boundary.hpp"

#include "src/imaging/choice/crops.hpp"
#include "src/imaging/options/table.hpp"
#include "src/imaging/problem/problem.hpp"
#include "src/imaging/psf/margins.hpp"

namespace phidecon {
namespace {

constexpr Index kMostPixelsForBoundary = Index{1} << 23;
constexpr int kBoundaryIterations = 30;
// The open boundary has more unknowns, so it fits better unless the light really wraps.
constexpr double kPlainlyBetter = 0.8;

// Infinite if there is no room for it.
double misfit_under(Boundary boundary, const ImageSet& images, const Image<double>& psf, const TrialSettings& settings,
                    const Options& given) {
  Options options = model_of(given);
  options.prior = Prior::kTv;
  options.lambda = 1e-5;
  const Geometry geometry(images.shape, psf, edges_of(options, boundary));
  const int held = images_needed(options, geometry.has_depth(), {.background = true}) + 2;
  if (backend_bytes(geometry, settings.backend, held) > settings.memory) return HUGE_VAL;
  Problem problem(images.shape, psf, edges_of(options, boundary), settings.backend);
  problem.load(read_crop(images, {0, {.shape = images.shape}}), options);
  const auto watch = [&](const Progress&) {
    if (settings.callback && !settings.callback({})) throw Interrupted{};
    return true;
  };
  problem.iterate(options, kBoundaryIterations, {.callback = watch});
  return problem.backend().evaluate().data;
}

}  // namespace

void choose_boundary(const ImageSet& images, const Image<double>& psf, const TrialSettings& settings, Options& options,
                     std::vector<std::string>& findings) {
  if (psf.shape() != images.shape || images.shape.count() > kMostPixelsForBoundary) return;
  const double open = misfit_under(Boundary::kOpen, images, psf, settings, options);
  if (std::isinf(open)) return;
  const double periodic = misfit_under(Boundary::kPeriodic, images, psf, settings, options);
  if (!(periodic < kPlainlyBetter * open)) return;
  options.boundary = Boundary::kPeriodic;
  std::erase(findings, kNarrowMarginFinding);
  findings.emplace_back("its light wraps around the edges, as in a simulation, so the boundary is periodic");
}

}  // namespace phidecon
