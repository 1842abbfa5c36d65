// The whole public API. It needs C++17, and no CUDA header.
#pragma once

#include <phidecon/error.hpp>
#include <phidecon/image.hpp>
#include <phidecon/labelled.hpp>
#include <phidecon/measured_psf.hpp>
#include <phidecon/minimise.hpp>
#include <phidecon/options.hpp>
#include <phidecon/psf.hpp>
#include <phidecon/restore.hpp>
#include <phidecon/solver.hpp>
#include <phidecon/summary.hpp>
#include <phidecon/tiling.hpp>
#include <phidecon/version.hpp>
