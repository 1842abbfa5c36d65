#include "src/model/psf/spec.hpp"

#include <algorithm>
#include <cmath>
#include <phidecon/error.hpp>
#include <phidecon/restore.hpp>

#include "src/model/psf/focal_field.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

struct Grammar {
  std::string_view model;
  std::string_view form;
  std::size_t fewest;  // values. A microscope takes names in their place: first the needed ones, and then kOptional
  std::size_t most;
  std::string_view names;
};

constexpr std::string_view kOptional = "dy,dz,cone,taper,sample_index,depth,deepening,vectorial,planes,size,fit";
constexpr std::string_view kLengths = "wavelength,excitation,thickness,spacing,dxy,dy,dz,depth";

constexpr std::array<Grammar, 10> kGrammars = {{
    {"gaussian", "gaussian:SIGMA[,SIGMA_Z]", 1, 2},
    {"disk", "disk:RADIUS", 1, 1},
    {"motion", "motion:LENGTH,DEGREES", 2, 2},
    {"moffat", "moffat:FWHM,BETA", 2, 2},
    {"airy", "airy:RADIUS", 1, 1},
    {"widefield", "widefield:na=V,wavelength=NM,index=V,dxy=NM[,dz=NM][,size=N][,planes=N]", 4, 4,
     "na,wavelength,index,dxy"},
    {"confocal", "confocal:na=V,wavelength=NM,excitation=NM,index=V,dxy=NM[,dz=NM][,pinhole=AIRY_UNITS]", 5, 6,
     "na,wavelength,excitation,index,dxy,pinhole"},
    {"spinningdisk",
     "spinningdisk:na=V,wavelength=NM,excitation=NM,index=V,dxy=NM[,dz=NM][,pinhole=AIRY_UNITS][,spacing=NM]", 5, 7,
     "na,wavelength,excitation,index,dxy,pinhole,spacing"},
    {"twophoton", "twophoton:na=V,excitation=NM,index=V,dxy=NM[,dz=NM]", 4, 4, "na,excitation,index,dxy"},
    {"lightsheet", "lightsheet:na=V,wavelength=NM,thickness=NM,index=V,dxy=NM[,dz=NM]", 5, 5,
     "na,wavelength,thickness,index,dxy"},
}};

const Grammar* grammar_of(std::string_view text) {
  const auto* found = std::ranges::find(kGrammars, lower_case(trim(text.substr(0, text.find(':')))), &Grammar::model);
  return found != kGrammars.end() ? found : nullptr;
}

[[noreturn]] void refuse(std::string_view text, const std::string& cause) {
  throw InputError("the PSF spec '" + printable(text) + "' " + cause);
}

std::string hint_for(const Grammar& grammar) { return "; the form is " + std::string(grammar.form); }

void parse_named(std::string_view text, std::string_view field, PsfSpec& spec, const std::string& hint) {
  const std::vector<std::string_view> parts = split(field, '=');
  const std::string name = lower_case(trim(parts[0]));
  const bool is_length = std::ranges::count(split(kLengths, ','), name) > 0;
  const std::optional<double> value =
      parts.size() != 2 ? std::nullopt : (is_length ? parse_nanometres : parse_number)(parts[1]);
  if (!value && !spec.named.empty() && parse_nanometres(field))
    refuse(text, "has a decimal comma before '" + printable(field) + "'; write a point");
  if (!value) refuse(text, "has '" + printable(field) + "' in place of NAME=NUMBER" + hint);
  if (std::ranges::count(spec.names(), name) == 0)
    refuse(text, "has the unknown name '" + printable(name) + "'" + hint);
  if (!spec.named.emplace(name, *value).second) refuse(text, "gives " + name + " twice");
  if ((name == "size" || name == "planes") && !(*value >= 0 && *value < 1e6 && *value == std::floor(*value)))
    refuse(text, "needs a whole number below a million for " + name);
  if ((name == "vectorial" || name == "fit") && *value != 0 && *value != 1) refuse(text, "needs 0 or 1 for " + name);
  if (name == "deepening" && !(std::abs(*value) <= 10)) refuse(text, "needs a deepening from -10 to 10");
}

}  // namespace

double PsfSpec::value_or(std::string_view name, double fallback) const {
  const auto found = named.find(name);
  return found != named.end() ? found->second : fallback;
}

std::vector<std::string_view> PsfSpec::names() const {
  std::vector<std::string_view> all = split(grammar_of(model)->names, ',');
  std::ranges::copy(split(kOptional, ','), std::back_inserter(all));
  return all;
}

std::vector<std::string_view> PsfSpec::missing() const {
  std::vector<std::string_view> needed = names();
  needed.resize(is_microscope() ? grammar_of(model)->fewest : 0);
  std::erase_if(needed, [&](std::string_view name) { return named.contains(name); });
  return needed;
}

Widefield PsfSpec::optics() const {
  return {value_or("na"),
          value_or(model == "twophoton" ? "excitation" : "wavelength"),
          value_or("index"),
          value_or("dxy"),
          value_or("dz"),
          static_cast<Index>(value_or("size")),
          static_cast<Index>(value_or("planes")),
          value_or("sample_index"),
          value_or("depth"),
          value_or("vectorial") != 0,
          value_or("cone"),
          value_or("taper")};
}

Microscope PsfSpec::microscope() const {
  using enum Microscope::Kind;
  constexpr double kUsualSpacing = 5;  // in pinholes, as on Yokogawa's disks
  const std::map<std::string_view, Microscope::Kind> kinds = {{"widefield", kWidefield},
                                                              {"confocal", kConfocal},
                                                              {"spinningdisk", kSpinningDisk},
                                                              {"twophoton", kTwoPhoton},
                                                              {"lightsheet", kLightSheet}};
  const double pinhole = value_or("pinhole", 1);
  const double diameter = pinhole * 1.22 * value_or("wavelength") / value_or("na");
  return {kinds.at(model),
          optics(),
          value_or("excitation"),
          pinhole,
          value_or("spacing", model == "spinningdisk" ? kUsualSpacing * diameter : 0),
          value_or("thickness")};
}

std::string PsfSpec::text() const {
  std::string fields;
  for (const double value : values) fields += "," + exact_text(value);
  for (const std::string_view name : names()) {
    if (named.contains(name)) fields += "," + std::string(name) + "=" + exact_text(value_or(name));
  }
  return std::string(model) + ":" + (fields.empty() ? "" : fields.substr(1));
}

bool names_psf_model(std::string_view text) { return grammar_of(text) != nullptr; }

bool names_microscope(std::string_view text) { return names_psf_model(text) && !grammar_of(text)->names.empty(); }

PsfSpec parse_psf_spec(std::string_view text) {
  const Grammar* grammar = grammar_of(text);
  if (grammar == nullptr)
    refuse(text,
           "must start with gaussian, disk, motion, moffat, airy, widefield, confocal, spinningdisk, twophoton or "
           "lightsheet");
  const std::string hint = hint_for(*grammar);
  const std::size_t colon = text.find(':');
  const std::string_view rest = colon == std::string_view::npos ? "" : text.substr(colon + 1);
  PsfSpec spec = {.model = grammar->model};
  if (!grammar->names.empty()) {
    if (trim(rest).empty()) return spec;
    for (const std::string_view field : split(rest, ',')) parse_named(text, field, spec, hint);
    return spec;
  }
  if (colon == std::string_view::npos) refuse(text, "has no values" + hint);
  const std::vector<std::string_view> fields = split(rest, ',');
  if (fields.size() < grammar->fewest || fields.size() > grammar->most)
    refuse(text, "has the wrong number of values" + hint);
  for (const std::string_view field : fields) {
    const std::optional<double> value = parse_number(field);
    if (!value) refuse(text, "has '" + printable(field) + "' in place of a number" + hint);
    spec.values.push_back(*value);
  }
  return spec;
}

void require_complete(const PsfSpec& spec, std::string_view text) {
  if (spec.value_or("deepening") != 0 && spec.value_or("sample_index") == 0)
    refuse(text, "has a deepening without sample_index");
  if (const auto names = spec.missing(); !names.empty())
    refuse(text, "lacks " + joined(names) + hint_for(*grammar_of(spec.model)));
  // No light has a wavelength of a nanometre, and no image has 200 samples across what its optics resolve.
  const Widefield optics = spec.optics();
  const double across = optics.na > 0 ? optics.wavelength / optics.na / 200 : 0;
  const double along = optics.na > 0 ? across * optics.index / optics.na : 0;
  for (const auto& [name, least] :
       {std::pair{"wavelength", 2.0}, {"excitation", 2.0}, {"thickness", 20.0}, {"dxy", across}, {"dz", along}}) {
    if (const double length = spec.value_or(name); length > 0 && length < least) {
      refuse(text, fmt::format("has a {0} of {1} nanometres, which cannot be right; for micrometres, give {0}={1}um",
                               name, length));
    }
  }
}

// Two lights multiply, so their bandwidths add. A pinhole of an Airy unit takes most of the emission's away.
std::optional<std::string> sampling_warning(const PsfSpec& spec) {
  if (!spec.is_microscope()) return std::nullopt;
  const Widefield optics = spec.optics();
  double bandwidth = spec.model == "twophoton" ? 2 : 1;
  if (spec.model == "confocal" || spec.model == "spinningdisk")
    bandwidth = optics.wavelength / spec.value_or("excitation") + std::max(1 - spec.value_or("pinhole", 1), 0.0);
  const double across = optics.wavelength / (4 * optics.na * bandwidth);
  const double along =
      1 / (2 * bandwidth / axial_length(optics) + (spec.model == "lightsheet" ? 2 / spec.value_or("thickness") : 0));
  const bool is_coarse = optics.dxy > 2 * across;
  if (!is_coarse && optics.dz <= 2 * along) return std::nullopt;
  return std::string(is_coarse ? "pixels of " : "planes at ") + rounded_text(is_coarse ? optics.dxy : optics.dz) +
         " nm are too coarse for these optics, whose finest detail needs " +
         rounded_text(is_coarse ? across : along, 3) + " nm; little of it can be restored";
}

// Each plane gets haze from every other, within the cone of light. Haze from further than the limits is nearly even.
std::string fit_psf_spec(std::string_view spec, const Shape& image) {
  constexpr Index kMostPlanes = 63;  // each way
  constexpr double kMostPixels = 63;
  const PsfSpec parsed = parse_psf_spec(spec);
  const Widefield optics = parsed.optics();
  std::string text(spec);
  if ((parsed.model != "widefield" && parsed.model != "spinningdisk") ||
      !(optics.dz > 0 && optics.dxy > 0 && optics.na > 0 && optics.index > optics.na))
    return text;
  const Index planes = optics.planes > 0 ? optics.planes : 2 * std::clamp<Index>(image.depth - 1, 0, kMostPlanes) + 1;
  if (!parsed.named.contains("planes")) text += ",planes=" + std::to_string(planes);
  const double slope = optics.na / std::sqrt(optics.index * optics.index - optics.na * optics.na);
  const double cone = static_cast<double>(planes - 1) / 2 * optics.dz * slope + 3 * optics.wavelength / optics.na;
  const double across = std::max(static_cast<double>(std::max(image.height, image.width) - 1), 8.0);
  const double reach = std::min({std::ceil(cone / optics.dxy), across, kMostPixels * std::max(1.0, 130 / optics.dxy)});
  if (!parsed.named.contains("size") && reach >= 0)
    text += ",size=" + std::to_string(2 * static_cast<Index>(reach) + 1);
  return text;
}

}  // namespace phidecon
