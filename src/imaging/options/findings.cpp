#include "src/imaging/options/findings.hpp"

#include <map>

#include "src/support/text.hpp"

namespace phidecon {
namespace {

// {name} is a value, {name:3} the same to 3 digits, and {name:s} the s of a plural. What is in [] is left out unless
// all its values are there, and not false.
const std::map<std::string_view, std::string_view> kSentences = {
    {"text", "{text}"},
    {"psf_pedestal", "{psf}: subtracted a pedestal that held {percent:2}% of its light"},
    {"psf_noise", "{psf}: removed noise that held {percent:2}% of its light"},
    {"psf_moved", "{psf}: moved its light to its centre, from {position}"},
    {"psf_half_pixel", "{psf}: its centre was between pixels, so it is moved by half of one"},
    {"psf_resampled", "{mismatch}; resampled it"},
    {"psf_from_optics", "the PSF, with the optics in the file, is {spec}"},
    {"optics_fitted", "the optics, fitted to the stack, have {values}"},
    {"optics_kept", "the stack gives no reason to depart from the nominal optics"},
    {"excitation_guessed", "the excitation is not stated, so it is taken to be {nanometres} nm"},
    {"outer_light", "light from far outside the frame is found first, on a grid {times} times as coarse"},
    {"psf_mirrored", "{psf}: it fits far better mirrored along {axes}, and is used so"},
    {"psf_sized", "the PSF takes {fields} from the stack"},
    {"psf_measured", "the PSF is measured in the image: {description}"},
    {"copied", "copied through as it is[, since it is {mode}, not fluorescence]"},
    {"narrow_margin", "the PSF is wide, so for speed, light from outside the frame is taken to come from near it"},
    {"periodic", "its light wraps around the edges, as in a simulation, so the boundary is periodic"},
    {"flagged", "left out: the {count} pixel{count:s} that the DQ extension flags[ with a bit of {bits}]"},
    {"blank", "{count} blank frame{count:s}, copied through and kept out of the estimates: {where}"},
    {"gain_misfit",
     "the gain that {source}, {stated:3} units a photon, does not fit the noise, which shows {measured:3}"},
    {"outliers_kept",
     "{count} pixels are sharper than the PSF allows: too many to be hot, so all are kept; --outliers {deviations} "
     "leaves them out"},
    {"padding", "left out: [{is_sample}at least ]{count} pixel{count:s} of [{is_zero}zero ]padding[ at {level:7}]"},
    {"saturated", "left out: [{is_sample}at least ]{count} pixel{count:s} saturated at {level:7}"},
    {"bounds", "taken as lower bounds: [{is_sample}at least ]{count} pixel{count:s} saturated at {level:7}"},
    {"saturation_level", "pixels are saturated at {level:7}"},
    {"column_offsets", "the camera's columns have offsets of about {deviation:2}, which are subtracted"},
    {"flicker", "the light changes by about {percent:2}% from plane to plane, so each has its own gain"},
    {"stars", "stars are fitted between the pixels, over smooth light; the PSF may miss {percent:2}% of a star"},
    {"noise_at_psf", "at the PSF's scale the noise is that of {gain} units a photon"},
    {"psf_refitted",
     "the PSF is fitted to {count} stars, which are {width:3} pixels wide[; it varies over the field, from {least:3} "
     "to {most:3}]"},
    {"output_fwhm", "stars come out {width} pixels wide; --output-fwhm sets that"},
    {"psf_grid", "{psf}: its nine planes are taken for a PSF that varies over the field"},
    {"blind", "the PSF is estimated from the blur: {kind}, within {height}x{width} pixels"},
    {"sharp", "no blur is plain to see, so only noise is removed"},
    {"srgb", "its values are taken for sRGB; --srgb=false takes them as they are"},
    {"sky", "the sky is uneven, so it has a smooth map; that stays in the result, which cannot go below it"},
    {"outliers",
     "left out: [{is_sample}at least ]{count} pixel{count:s} sharper than the PSF allows (hot, dead or hit by a cosmic "
     "ray)"},
    {"no_noise", "cannot measure the noise, as the image is too small or has none; taken as counts"},
    {"noise",
     "noise: {gain} units a photon[{is_from_header} (from the header)]"
     "[{is_guess} (a guess: the image has too few levels to tell)][, offset {offset:7}][, noise in the dark {dark}]"
     "[ (taken as {raised}, so that nothing is clipped)]"
     "[{is_shared}; neighbours share it, as after resampling or JPEG, so this is rough]"},
    {"dark_level",
     "dark level: {level:7}[{is_bound} (a cautious bound, as no part of the image is plainly dark)]; it stays in the "
     "result, which cannot go below it"},
};

std::string value_text(const Json& value, std::string_view form) {
  if (value.is_string()) return value;
  if (form == "s") return value == 1 ? "" : "s";
  if (value.is_number_float()) return rounded_text(value, static_cast<int>(parse_integer(form).value_or(4)));
  return value.is_boolean() ? "" : value.dump();
}

// Empty if a value is missing.
std::string filled_in(std::string_view form, const Json& values) {
  const std::vector<std::string_view> pieces = split(form, '{');
  std::string text(pieces[0]);
  for (std::size_t i = 1; i < pieces.size(); ++i) {
    const std::vector<std::string_view> halves = split(pieces[i], '}');
    const std::vector<std::string_view> field = split(halves[0], ':');
    const Json value = values.value(std::string(field[0]), Json());
    if (value.is_null() || value == false) return "";
    text += value_text(value, field.back()) + std::string(halves[1]);
  }
  return text;
}

}  // namespace

std::string sentence_of(const Finding& finding) {
  std::string text = finding.channel ? "channel " + std::to_string(*finding.channel) + ": " : "";
  const auto form = kSentences.find(finding.kind);
  if (form == kSentences.end()) return text + finding.kind;  // from a later release's checkpoint
  for (const std::string_view part : split(form->second, '[')) {
    for (const std::string_view piece : split(part, ']')) text += filled_in(piece, finding.values);
  }
  return text;
}

std::vector<std::string> sentences_of(const Findings& findings) {
  std::vector<std::string> lines;
  for (const Finding& finding : findings) lines.push_back(sentence_of(finding));
  return lines;
}

Json findings_json(const Findings& findings) {
  Json json = Json::array();
  for (const Finding& finding : findings) {
    json.push_back({{"kind", finding.kind}, {"values", finding.values}});
    if (finding.channel) json.back()["channel"] = *finding.channel;
  }
  return json;
}

Findings findings_from_json(const Json& json) {
  Findings findings;
  for (const Json& each : json) {
    findings.push_back({each.at("kind"), each.at("values")});
    if (each.contains("channel")) findings.back().channel = each.at("channel").get<Index>();
  }
  return findings;
}

}  // namespace phidecon
