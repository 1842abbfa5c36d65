// What is found out about a user's K before it is trusted.
#pragma once

#include <phidecon/minimise.hpp>

#include "kernels/vectors.hpp"

namespace phidecon {

// |K|, as given or by power iteration. Throws InputError if the adjoint fails a dot test, or a given norm is too small.
double examine_operator(const ConvexProblem& problem, Vectors& vectors);

}  // namespace phidecon
