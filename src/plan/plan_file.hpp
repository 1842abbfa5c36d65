// A plan as one file, which repeats a run with no estimates. A checkpoint holds one. docs/plans.md gives the format.
#pragma once

#include "src/plan/plan.hpp"

namespace phidecon {

// `plan` is finished, and was made for this request and these data.
Json plan_file_json(const Plan& plan, const Request& request, const Dataset& data);

// Each of the next three throws InputError, naming the file and the cause.

Json read_plan_file(const std::string& path);
// Gives a request that has a plan the settings by which that plan's files were read.
void follow_plan_file(Request& request);
// The request's plan, with any options that the request states anew. Only its blank frames are still to be found.
Plan plan_of_file(const Request& request, const Dataset& data);

// For a run in memory: writes the file that the request names, if any.
void save_plan_file(const Plan& plan, const Request& request, const Dataset& data);

}  // namespace phidecon
