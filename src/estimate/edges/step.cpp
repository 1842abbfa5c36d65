// What lies beyond the frame.
#include <algorithm>

#include "src/estimate/edges/boundary.hpp"
#include "src/estimate/edges/margins.hpp"
#include "src/estimate/steps.hpp"
#include "src/problem/setup.hpp"
#include "src/solver/parameters.hpp"

namespace phidecon {

namespace {

constexpr int kCoarseGrids = 2;
// Against the truth, results gain little beyond this gap, and some lose. It takes about 45 iterations.
constexpr double kToleranceAfterCoarseStart = 0.02;

}  // namespace

void plan_margins(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  const Shape image = data.info().volume();
  const OptionNames open = request.open();
  for (const Index channel : plan.solved_channels()) {
    Options& options = plan.options_of(channel);
    const Image<double>& psf = plan.psf_of(channel);
    const Options narrow = with_narrow_margins(psf, open, options);
    const bool pays = halves_work(psf, image, narrow, options);
    const bool is_narrow = narrow.margin || narrow.margin_z;
    if (open.contains("outer_light") && is_narrow && plan.has_depth() && options.boundary == Boundary::kOpen &&
        (pays || core_share(psf) < kCoreShareOfHaze)) {
      options = narrow;
      options.outer_light = outer_light_for(image, psf.shape(), options.z_weight);
      plan.add(channel, {{"outer_light",
                          fmt::format("light from far outside the frame is found first, on a grid {} times as coarse",
                                      options.outer_light),
                          {{"times", options.outer_light}}}});
      if (open.contains("coarse_start")) options.coarse_start = kCoarseGrids;
    } else if (pays) {
      options = narrow;
      plan.add(channel,
               {{"narrow_margin",
                 "the PSF is wide, so for speed, light from outside the frame is taken to come from near it"}});
    }
  }
}

void plan_stop(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  const OptionNames open = request.open();
  for (const Index channel : plan.solved_channels()) {
    Options& options = plan.options_of(channel);
    if (!starts_coarse(options, plan.has_depth())) {
      if (open.contains("coarse_start")) options.coarse_start = 0;
    } else if (open.contains("tolerance") && resolve_method(options) == Method::kPdhg) {
      options.tolerance = kToleranceAfterCoarseStart;
    }
  }
}

void choose_boundary(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  if (!request.open().contains("boundary") || plan.solved_channels().empty()) return;
  const Index first = plan.solved_channels()[0];
  const Options& options = plan.options_of(first);
  if (!light_wraps(plan.images_of(data, first, options), plan.psf_of(first), trials, options_for_frames(options)))
    return;
  for (Options& each : plan.channels) {
    each.boundary = Boundary::kPeriodic;
    each.outer_light = 0;
  }
  std::erase_if(plan.findings, [](const Finding& finding) {
    return finding.kind == "narrow_margin" || finding.kind == "outer_light";
  });
  plan.findings.push_back(
      {"periodic", "its light wraps around the edges, as in a simulation, so the boundary is periodic"});
}

}  // namespace phidecon
