#include "src/estimate/planner.hpp"

#include <phidecon/error.hpp>

#include "src/data/axis_labels.hpp"
#include "src/estimate/steps.hpp"
#include "src/plan/plan_file.hpp"
#include "src/problem/device_choice.hpp"
#include "src/problem/setup.hpp"
#include "src/support/text.hpp"

namespace phidecon {

Sources with_colours_recognised(Sources sources, const Request& request, std::string settled_axes) {
  ImageInfo& info = sources.image.source->info;
  const bool has_three_planes = info.axes == "ZYX" && info.extent('Z') == 3 && info.metadata.pixel_size.z <= 0;
  if (request.plan) settled_axes = request.plan->value("axes", "");
  if (has_three_planes && (settled_axes.empty() ? request.restores && request.psfs.empty() : settled_axes == "SYX"))
    relabel_axes(info, "SYX");
  return sources;
}

Plan outline_plan(Dataset& data, const Request& request, Listener& listener) {
  if (const std::string& sign = data.info().metadata.deconvolved_by; !sign.empty() && !request.again) {
    throw InputError(data.name() + " was deconvolved already (" + printable(sign) +
                     "), and a second time would invent structure; use the raw file, or --again to go on");
  }
  if (request.plan) return plan_of_file(request, data);
  Plan plan;
  const Planning planning = {plan, data, request, listener};
  listener.stages.begin("psf");
  plan_channels(planning);  // which of them have their own options
  plan_reading(planning);   // the transfer curve, and the bits of the quality that leave a pixel out
  plan_psfs(planning);      // as given, from the optics, or from stars or beads; mended, and on the image's grid
  plan_margins(planning);   // how far beyond the frame the scene reaches
  listener.stages.begin("open");
  return plan;
}

void survey_data(Plan& plan, Dataset& data, const Request& request, Listener& listener) {
  const TrialSettings on_host = {{.threads = threads_for(request.options())},
                                 [&listener](const Progress&) { return listener.keep_going(); }};
  const Planning planning = {plan, data, request, listener, on_host};
  listener.stages.begin("survey");
  find_blank_frames(planning);
  if (request.plan) return;
  listener.stages.begin("psf");
  estimate_blurs(planning);  // where there is no PSF
  if (!request.restores) return;
  listener.stages.begin("survey");
  count_flagged(planning);
  find_columns(planning);    // the offsets of an sCMOS camera
  survey_cameras(planning);  // saturation, padding, noise, hot pixels and the dark level
  find_flicker(planning);    // a gain for each plane
  level_after_flat(planning);
  find_skies(planning);  // a map in place of the dark level, if that is uneven
  listener.stages.begin("optics");
  fit_optics(planning);  // the cone of light, its taper, and spherical aberration
}

void fit_model(Plan& plan, Dataset& data, const Request& request, const TrialSettings& trials, Listener& listener) {
  if (!request.restores || request.plan) return;
  const Planning planning = {plan, data, request, listener, trials};
  listener.stages.begin("optics");
  choose_mirror(planning);    // of a PSF that was stored the other way round
  choose_boundary(planning);  // periodic, if the light wraps around as in a simulation
}

void finish_plan(Plan& plan, Dataset& data, const Request& request, const TrialSettings& trials, Listener& listener) {
  fit_model(plan, data, request, trials, listener);
  const Planning planning = {plan, data, request, listener, trials};
  if (!request.plan) {
    listener.stages.begin("stars");
    plan_stars(planning);  // if it is a field of them, with their PSF
  }
  for (const Finding& finding : plan.findings) listener.note(sentence_of(finding));
  if (!request.plan) {
    listener.stages.begin("prior");
    choose_priors(planning);  // by trial solves, scored on pixels that they did not see
    plan_stop(planning);      // sooner, after a coarse start
  }
  plan.is_finished = true;
}

Options on_best_device(const Dataset& data, const Request& request, const Plan& outline) {
  const std::vector<const Image<double>*> psfs = outline.distinct_psfs();
  const Image<double>* widest = std::ranges::max(psfs, {}, [](const auto* psf) { return psf->shape().count(); });
  return on_best_device(outline.options_of(0),
                        {data.info().volume(), *widest, std::ssize(data.volumes()), request.alike_jobs});
}

}  // namespace phidecon
