// The planner's steps. Each sets what the request leaves open, and adds its findings.
#pragma once

#include "src/plan/planner.hpp"

namespace phidecon {

struct Planning {
  Plan& plan;
  Dataset& data;
  const Request& request;
  Listener& listener;
  TrialSettings trials;
};

// pixels.cpp
void plan_channels(const Planning& planning);
void plan_reading(const Planning& planning);
void count_flagged(const Planning& planning);
void find_blank_frames(const Planning& planning);
// psfs.cpp
void plan_psfs(const Planning& planning);
void choose_mirror(const Planning& planning);
void replace_spec(PlannedPsf& psf, const std::string& spec, const Options& options, Index planes);
// optics.cpp
void fit_optics(const Planning& planning);
// edges.cpp
void plan_margins(const Planning& planning);
void choose_boundary(const Planning& planning);
void plan_stop(const Planning& planning);
// camera.cpp
void survey_cameras(const Planning& planning);
// priors.cpp
void choose_priors(const Planning& planning);

}  // namespace phidecon
