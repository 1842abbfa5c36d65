// What lies beyond the frame. The channels share it.
#include <algorithm>

#include "src/imaging/choice/boundary.hpp"
#include "src/imaging/psf/margins.hpp"
#include "src/plan/steps.hpp"

namespace phidecon {

void plan_margins(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  const SharedPsf widest =
      std::ranges::max(plan.psfs, {}, [](const PlannedPsf& psf) { return psf.taps->shape().count(); }).taps;
  Options shared = plan.channels[0];
  narrow_margins(*widest, data.info().volume(), request.open(), shared, plan.findings);
  for (Options& options : plan.channels) {
    options.margin = shared.margin;
    options.margin_z = shared.margin_z;
  }
}

void choose_boundary(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  if (!request.open().contains("boundary") || plan.solved_channels().empty()) return;
  const Index first = plan.solved_channels()[0];
  const Options& options = plan.options_of(first);
  if (!light_wraps(plan.images_of(data, first, options), plan.psf_of(first), trials, options_for_frames(options)))
    return;
  for (Options& each : plan.channels) each.boundary = Boundary::kPeriodic;
  std::erase_if(plan.findings, [](const Finding& finding) { return finding.kind == "narrow_margin"; });
  plan.findings.push_back({"periodic"});
}

}  // namespace phidecon
