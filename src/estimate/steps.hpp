// The planner's steps. Each sets what the request leaves open, and adds its findings. They are in the step.cpp of the
// folder that is named above them, beside their numerical work.
#pragma once

#include "src/estimate/planner.hpp"

namespace phidecon {

struct Planning {
  Plan& plan;
  Dataset& data;
  const Request& request;
  Listener& listener;
  TrialSettings trials;
};

// pixels
void plan_channels(const Planning& planning);
void plan_reading(const Planning& planning);
void count_flagged(const Planning& planning);
void find_blank_frames(const Planning& planning);
// psf
void plan_psfs(const Planning& planning);
void choose_mirror(const Planning& planning);
// blind
void estimate_blurs(const Planning& planning);
// stars
void plan_stars(const Planning& planning);
// optics
void fit_optics(const Planning& planning);
// edges
void plan_margins(const Planning& planning);
void choose_boundary(const Planning& planning);
void plan_stop(const Planning& planning);
// camera
void survey_cameras(const Planning& planning);
void level_after_flat(const Planning& planning);
// By how much the plan's sky must rise to be the dark level. Empty if the scene does not stand on it.
std::optional<double> dark_level_over_sky(const Planning& planning, Index channel);
// maps
void find_columns(const Planning& planning);
void find_flicker(const Planning& planning);
void find_skies(const Planning& planning);
// prior
void choose_priors(const Planning& planning);

}  // namespace phidecon
