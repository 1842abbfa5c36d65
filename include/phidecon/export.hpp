#pragma once

#include <phidecon/version.hpp>

// Marks what the shared library exports. Everything else is hidden.
#define PHIDECON_API __attribute__((visibility("default")))
