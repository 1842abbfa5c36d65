#pragma once

#include "kernels/backend.hpp"

namespace phidecon::reference {

// Every step of the back-end interface, unfused, in serial double.
std::unique_ptr<Backend> make_backend(const Shape& frame, const Image<double>& psf, Boundary boundary);

}  // namespace phidecon::reference
