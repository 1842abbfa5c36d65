#include "src/plan/planner.hpp"

#include "src/plan/steps.hpp"

namespace phidecon {

Plan make_plan(Dataset& data, const Request& request, const TrialSettings& trials, Listener& listener) {
  return finish_plan(outline_plan(data, request, listener), data, request, trials, listener);
}

Plan outline_plan(Dataset& data, const Request& request, Listener& listener) {
  Plan plan;
  const Planning planning = {plan, data, request, listener};
  plan_channels(planning);  // which of them have their own options
  plan_reading(planning);   // sRGB, and the bits of the quality that leave a pixel out
  plan_psfs(planning);      // as given, from the optics, or from stars or beads; mended, and on the image's grid
  plan_margins(planning);   // how far beyond the frame the scene reaches
  return plan;
}

void study_data(Plan& plan, Dataset& data, const Request& request, const TrialSettings& trials, Listener& listener) {
  const Planning planning = {plan, data, request, listener, trials};
  find_blank_frames(planning);
  if (!request.restores) return;
  count_flagged(planning);
  survey_cameras(planning);   // saturation, padding, noise, hot pixels and the dark level
  choose_mirror(planning);    // of a PSF that was stored the other way round
  fit_optics(planning);       // the cone of light, its taper, and spherical aberration
  choose_boundary(planning);  // periodic, if the light wraps around as in a simulation
}

Plan finish_plan(Plan plan, Dataset& data, const Request& request, const TrialSettings& trials, Listener& listener) {
  study_data(plan, data, request, trials, listener);
  if (request.restores) {
    for (const Finding& finding : plan.findings) listener.note(sentence_of(finding));
  }
  choose_priors({plan, data, request, listener, trials});  // by trial solves, scored on pixels that they did not see
  plan_stop({plan, data, request, listener});              // sooner, after a coarse start
  plan.is_finished = true;
  return plan;
}

}  // namespace phidecon
