#include "src/imaging/psf/spec.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <phidecon/error.hpp>
#include <phidecon/restore.hpp>

#include "src/support/text.hpp"

namespace phidecon {
namespace {

struct Grammar {
  std::string_view model;
  std::string_view form;
  std::size_t fewest;
  std::size_t most;
};

constexpr std::array<Grammar, 6> kGrammars = {{
    {"gaussian", "gaussian:SIGMA[,SIGMA_Z]", 1, 2},
    {"disk", "disk:RADIUS", 1, 1},
    {"motion", "motion:LENGTH,DEGREES", 2, 2},
    {"moffat", "moffat:FWHM,BETA", 2, 2},
    {"airy", "airy:RADIUS", 1, 1},
    {"widefield", "widefield:na=V,wavelength=NM,index=V,dxy=NM[,dz=NM][,size=N][,planes=N]", 4, 7},
}};

const Grammar* grammar_of(std::string_view text) {
  const auto* found = std::ranges::find(kGrammars, lower_case(trim(text.substr(0, text.find(':')))), &Grammar::model);
  return found != kGrammars.end() ? found : nullptr;
}

[[noreturn]] void refuse(std::string_view text, const std::string& cause) {
  throw InputError("the PSF spec '" + printable(text) + "' " + cause);
}

Widefield parse_optics(std::string_view text, const std::vector<std::string_view>& fields, const std::string& hint) {
  std::map<std::string, double> given;
  for (const std::string_view field : fields) {
    const std::vector<std::string_view> parts = split(field, '=');
    const std::optional<double> value = parts.size() == 2 ? parse_number(parts[1]) : std::nullopt;
    if (!value) refuse(text, "has '" + printable(field) + "' in place of NAME=NUMBER" + hint);
    if (!given.emplace(lower_case(trim(parts[0])), *value).second)
      refuse(text, "gives " + printable(parts[0]) + " twice");
  }
  const auto take = [&](const std::string& name, bool is_required) {
    const auto entry = given.extract(name);
    if (entry.empty() && is_required) refuse(text, "lacks " + name + hint);
    return entry.empty() ? 0 : entry.mapped();
  };
  const auto take_count = [&](const std::string& name) {
    const double value = take(name, false);
    if (!(value >= 0 && value < 1e6) || value != static_cast<double>(static_cast<Index>(value))) {
      refuse(text, "needs a whole number below a million for " + name);
    }
    return static_cast<Index>(value);
  };
  const Widefield optics = {take("na", true),  take("wavelength", true), take("index", true), take("dxy", true),
                            take("dz", false), take_count("size"),       take_count("planes")};
  if (!given.empty()) refuse(text, "has the unknown name '" + printable(given.begin()->first) + "'" + hint);
  return optics;
}

}  // namespace

bool names_psf_model(std::string_view text) { return grammar_of(text) != nullptr; }

PsfSpec parse_psf_spec(std::string_view text) {
  const Grammar* grammar = grammar_of(text);
  if (grammar == nullptr) refuse(text, "must start with gaussian, disk, motion, moffat, airy or widefield");
  const std::string hint = "; the form is " + std::string(grammar->form);
  const std::size_t colon = text.find(':');
  if (colon == std::string_view::npos) refuse(text, "has no values" + hint);
  const std::vector<std::string_view> fields = split(text.substr(colon + 1), ',');
  PsfSpec spec = {.model = grammar->model};
  if (spec.model == "widefield") {
    spec.optics = parse_optics(text, fields, hint);
    return spec;
  }
  if (fields.size() < grammar->fewest || fields.size() > grammar->most)
    refuse(text, "has the wrong number of values" + hint);
  for (const std::string_view field : fields) {
    const std::optional<double> value = parse_number(field);
    if (!value) refuse(text, "has '" + printable(field) + "' in place of a number" + hint);
    spec.values.push_back(*value);
  }
  return spec;
}

std::optional<double> z_weight_of_spec(std::string_view text) {
  const Widefield optics = parse_psf_spec(text).optics;
  return optics.dxy > 0 && optics.dz > 0 ? std::optional(optics.dxy / optics.dz) : std::nullopt;
}

// Each plane gets haze from every other, within the cone of light. Haze from further than the limits is nearly even.
std::string fit_psf_spec(std::string_view spec, const Shape& image) {
  constexpr Index kMostPlanes = 63;  // each way
  constexpr double kMostPixels = 63;
  const Widefield optics = parse_psf_spec(spec).optics;
  std::string text(spec);
  if (optics.dz <= 0 || optics.dxy <= 0 || optics.na <= 0 || optics.index <= optics.na) return text;
  const Index planes = optics.planes > 0 ? optics.planes : 2 * std::clamp<Index>(image.depth - 1, 0, kMostPlanes) + 1;
  const auto lacks = [&](const char* name) { return lower_case(spec).find(name) == std::string::npos; };
  if (lacks("planes")) text += ",planes=" + std::to_string(planes);
  const double slope = optics.na / std::sqrt(optics.index * optics.index - optics.na * optics.na);
  const double cone = static_cast<double>(planes - 1) / 2 * optics.dz * slope + 3 * optics.wavelength / optics.na;
  const double across = std::max(static_cast<double>(std::max(image.height, image.width) - 1), 8.0);
  const double reach = std::min({std::ceil(cone / optics.dxy), across, kMostPixels * std::max(1.0, 130 / optics.dxy)});
  if (lacks("size") && reach >= 0) text += ",size=" + std::to_string(2 * static_cast<Index>(reach) + 1);
  return text;
}

}  // namespace phidecon
