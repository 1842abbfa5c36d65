#pragma once

#include <nanobind/nanobind.h>

namespace phidecon {

void bind_minimise(nanobind::module_& module);

}  // namespace phidecon
