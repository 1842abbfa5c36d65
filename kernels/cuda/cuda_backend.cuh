#pragma once

#include "kernels/backend.hpp"

namespace phidecon {

// Each precision is compiled in a file of its own, so that the two build side by side.
std::unique_ptr<Backend> make_float_cuda_backend(const Geometry& geometry, const BackendSettings& settings);
std::unique_ptr<Backend> make_double_cuda_backend(const Geometry& geometry, const BackendSettings& settings);

}  // namespace phidecon
