// Text such as "disk:2.5" that names a PSF.
#pragma once

#include <optional>
#include <phidecon/psf.hpp>
#include <string_view>
#include <vector>

namespace phidecon {

struct PsfSpec {
  std::string_view model;
  std::vector<double> values;
  Widefield optics;  // all 0 for the other models
};

// True if it starts with a model's name, whether or not the rest is valid.
bool names_psf_model(std::string_view text);
PsfSpec parse_psf_spec(std::string_view text);

// The pixel size over the plane spacing, if it states both.
std::optional<double> z_weight_of_spec(std::string_view text);

}  // namespace phidecon
