#include "src/plan/planner.hpp"

#include "src/data/axis_labels.hpp"
#include "src/plan/steps.hpp"

namespace phidecon {

Sources with_colours_recognised(Sources sources, const Request& request) {
  ImageInfo& info = sources.image.source->info;
  const bool has_three_planes = info.axes == "ZYX" && info.extent('Z') == 3 && info.metadata.pixel_size.z <= 0;
  if (has_three_planes && request.restores && request.psfs.empty() && !request.resumes_0_2) relabel_axes(info, "SYX");
  return sources;
}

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
  estimate_blurs(planning);  // where there is no PSF
  if (!request.restores) return;
  count_flagged(planning);
  find_columns(planning);    // the offsets of an sCMOS camera
  survey_cameras(planning);  // saturation, padding, noise, hot pixels and the dark level
  find_flicker(planning);    // a gain for each plane
  level_after_flat(planning);
  find_skies(planning);       // a map in place of the dark level, if that is uneven
  choose_mirror(planning);    // of a PSF that was stored the other way round
  fit_optics(planning);       // the cone of light, its taper, and spherical aberration
  choose_boundary(planning);  // periodic, if the light wraps around as in a simulation
}

Plan finish_plan(Plan plan, Dataset& data, const Request& request, const TrialSettings& trials, Listener& listener) {
  study_data(plan, data, request, trials, listener);
  plan_stars({plan, data, request, listener, trials});  // if it is a field of them, with their PSF
  if (request.restores) {
    for (const Finding& finding : plan.findings) listener.note(sentence_of(finding));
  }
  choose_priors({plan, data, request, listener, trials});  // by trial solves, scored on pixels that they did not see
  plan_stop({plan, data, request, listener});              // sooner, after a coarse start
  plan.is_finished = true;
  return plan;
}

}  // namespace phidecon
