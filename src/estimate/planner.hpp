// From a dataset and a request to a plan. planner.cpp is the list of what `restore` does.
#pragma once

#include "src/plan/listener.hpp"
#include "src/plan/plan.hpp"

namespace phidecon {

// Three planes with no spacing are too few to measure a 3-D PSF in. If there is none, they are taken for colours.
// A plan, or an earlier run, may have settled that.
Sources with_colours_recognised(Sources sources, const Request& request, std::string settled_axes = "");

// A plan is made in three stages. Each throws InputError for a request that does not suit the data, and Interrupted
// if the listener says stop.
// The first is quick, and is all that a memory plan or a checkpoint's identity needs.
Plan outline_plan(Dataset& data, const Request& request, Listener& listener);
// The second reads the pixels, and fits the optics. It runs on the host, so a GPU can start meanwhile.
void survey_data(Plan& plan, Dataset& data, const Request& request, Listener& listener);
// The third runs trial solves.
void finish_plan(Plan& plan, Dataset& data, const Request& request, const TrialSettings& trials, Listener& listener);
// The third, short of the stars, the prior and lambda.
void fit_model(Plan& plan, Dataset& data, const Request& request, const TrialSettings& trials, Listener& listener);

// The request's options, with the device `auto` turned to `cpu` if the outlined job is too small for a GPU.
Options on_best_device(const Dataset& data, const Request& request, const Plan& outline);

// The request with the choices of a finished plan stated, for more images of its kind. The camera and the dark level
// stay open: a later frame may be darker.
Request sharing_choices(Request request, const Plan& plan);

// For `deblur`: the faults that a quick look shows and the plan does not cure, each with the flags that do.
std::vector<std::string> fault_warnings(const Plan& plan, Dataset& data, const Request& request, Listener& listener);

}  // namespace phidecon
