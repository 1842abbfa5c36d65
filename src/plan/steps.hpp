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
// Gives a channel that is copied through another's PSF, and throws InputError unless the PSFs go together.
void complete_psfs(Plan& plan);
void choose_mirror(const Planning& planning);
void take_pixels(PlannedPsf& psf, const SharedPsf& source, const Options& options, const Shape& image);
void replace_spec(PlannedPsf& psf, const std::string& spec, const Options& options, Index planes);
// With pixels that are to be saved. They need no mends, so any other channel's PSF is saved too, as it was mended.
void replace_psfs(Plan& plan, const std::map<Index, Image<double>>& psfs, const Shape& image);

// blind.cpp
void estimate_blurs(const Planning& planning);

// stars.cpp
void plan_stars(const Planning& planning);

// optics.cpp
void fit_optics(const Planning& planning);
// edges.cpp
void plan_margins(const Planning& planning);
void choose_boundary(const Planning& planning);
void plan_stop(const Planning& planning);
// camera.cpp
void survey_cameras(const Planning& planning);
void level_after_flat(const Planning& planning);
// By how much the plan's sky must rise to be the dark level. Empty if the scene does not stand on it.
std::optional<double> dark_level_over_sky(const Planning& planning, Index channel);

// maps.cpp
void find_columns(const Planning& planning);
void find_flicker(const Planning& planning);
void find_skies(const Planning& planning);
// priors.cpp
void choose_priors(const Planning& planning);

}  // namespace phidecon
