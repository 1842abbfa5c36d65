// Text such as "disk:2.5" that names a PSF.
#pragma once

#include <map>
#include <optional>
#include <phidecon/psf.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "src/model/psf/microscopes.hpp"

namespace phidecon {

using NamedValues = std::map<std::string, double, std::less<>>;

struct PsfSpec {
  std::string_view model;
  std::vector<double> values;  // of a model that takes them in order
  NamedValues named;           // of a microscope

  bool is_microscope() const { return values.empty(); }
  double value_or(std::string_view name, double fallback = 0) const;
  // The names that a microscope needs, and lacks.
  std::vector<std::string_view> missing() const;
  // Those that a microscope may have, in their usual order.
  std::vector<std::string_view> names() const;
  Widefield optics() const;
  Microscope microscope() const;
  std::string text() const;
};

// True if it starts with a model's name, whether or not the rest is valid.
bool names_psf_model(std::string_view text);
bool names_microscope(std::string_view text);
// A microscope's values may be missing.
PsfSpec parse_psf_spec(std::string_view text);
// Throws InputError unless none is.
void require_complete(const PsfSpec& spec, std::string_view text);

// The pixels that make_psf would work on. The spec is complete.
Index samples_in(const PsfSpec& spec);
Image<double> make_psf(std::string_view spec, int threads);
// If a microscope's pixels or planes are more than twice as far apart as Nyquist's limit.
std::optional<std::string> sampling_warning(const PsfSpec& spec);

}  // namespace phidecon
