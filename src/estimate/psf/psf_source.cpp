#include "src/estimate/psf/psf_source.hpp"

#include <phidecon/error.hpp>

#include "src/data/file_optics.hpp"
#include "src/data/header_facts.hpp"
#include "src/estimate/blind/blind.hpp"
#include "src/estimate/point_sources/measurement.hpp"
#include "src/estimate/stars/star_survey.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// Nobody has said that the image has point sources, so it takes a few that are alike to show it.
constexpr Index kFewestSources = 3;

std::vector<std::string_view> missing_for(const PsfSpec& spec, const ImageInfo& image) {
  std::vector<std::string_view> names = spec.missing();
  if (image.extent('Z') > 1 && !spec.named.contains("dz")) names.emplace_back("dz");
  return names;
}

// A few sources that are alike may be chance, so with fewer than this they must prove to be stars.
constexpr Index kConvincingSources = 8;

MeasuredPsf measured_in(const Planning& planning, Index channel, Index fewest) {
  const auto& [plan, data, request, listener, trials] = planning;
  return measure_psf_in(plan.images_of(data, channel, {.threads = plan.options_of(channel).threads}),
                        {plan.decodes() ? std::nullopt : plan.options_of(channel).saturation},
                        camera_hints(data.info()), plan.options_of(channel).threads, fewest);
}

bool are_stars(const Planning& planning, Index channel, const MeasuredPsf& measured) {
  const auto& [plan, data, request, listener, trials] = planning;
  if (measured.used >= kConvincingSources) return true;
  const SurveySettings settings = {
      {"gain", "offset", "read_noise", "background", "saturation", "fill"}, camera_hints(data.info()), Index{1} << 22};
  const Options raw = {.threads = plan.options_of(channel).threads};
  const Options camera = survey_camera(plan.images_of(data, channel, raw), measured.psf, raw, settings).options;
  return shows_stars(plan.images_of(data, channel, camera), measured.psf, options_for_frames(camera), trials);
}

// `lack` says why the metadata would not do.
FoundPsf psf_of_sources(const Planning& planning, Index channel, const std::string& lack) {
  const auto& [plan, data, request, listener, trials] = planning;
  const Shape shape = data.info().volume();
  const bool may_be_blind = shape.depth == 1 && std::min(shape.height, shape.width) >= kShortestBlindSide;
  FoundPsf blind = {GivenPsf::of_spec(std::string(kBlindPsf))};
  try {
    const MeasuredPsf measured = measured_in(planning, channel, may_be_blind ? 1 : kFewestSources);
    if (may_be_blind && !are_stars(planning, channel, measured)) return blind;
    plan.add(channel, {{"psf_measured",
                        "the PSF is measured in the image: " + describe(measured),
                        {{"description", describe(measured)}}}});
    // They are of coarse pixels and a varying width, which the fit to the stars allows for.
    const Options& options = plan.options_of(channel);
    const bool is_refitted = may_be_blind && request.refines_psf && options.prior == Prior::kAuto && !options.lambda;
    for (const std::string& warning : is_refitted ? std::vector<std::string>() : measured.warnings)
      listener.warn(channel_prefix(plan.channels.size(), channel) + warning);
    return {{.name = "the PSF that was measured", .pixels = std::make_shared<Image<double>>(measured.psf)}, true};
  } catch (const InputError& error) {
    if (may_be_blind) return blind;
    throw InputError("there is no PSF for " + data.name() + ", so give --psf: " + lack + "; and " + error.what());
  }
}

FoundPsf psf_of_optics(const Planning& planning, Index channel, const PsfSpec& spec) {
  planning.plan.add(
      channel,
      {{"psf_from_optics", "the PSF, with the optics in the file, is " + spec.text(), {{"spec", spec.text()}}}});
  return {GivenPsf::of_spec(spec.text())};
}

// The usual laser line that is nearest below the emission by a Stokes shift.
PsfSpec with_guessed_excitation(const Planning& planning, Index channel, PsfSpec spec) {
  if (spec.missing() != std::vector<std::string_view>{"excitation"} || !spec.named.contains("wavelength") ||
      spec.model == "twophoton")
    return spec;
  double guess = std::round(0.85 * spec.value_or("wavelength"));
  for (const double line : {405, 488, 561, 640}) {
    if (line + 12 <= spec.value_or("wavelength")) guess = line;
  }
  planning.plan.add(channel, {{"excitation_guessed",
                               fmt::format("the excitation is not stated, so it is taken to be {} nm", guess),
                               {{"nanometres", guess}}}});
  spec.named["excitation"] = guess;
  return spec;
}

PsfSpec completed(const Planning& planning, Index channel, const PsfSpec& stated) {
  return with_guessed_excitation(planning, channel, with_file_optics(stated, planning.data.info(), channel));
}

FoundPsf psf_of_image(const Planning& planning, Index channel) {
  const ImageInfo& info = planning.data.info();
  const std::string mode = mode_of(info, channel);
  if (!names_microscope(mode))
    return psf_of_sources(planning, channel, "its mode, " + printable(mode) + ", has no model");
  const PsfSpec spec = completed(planning, channel, parse_psf_spec(mode));
  if (const auto names = missing_for(spec, info); !names.empty())
    return psf_of_sources(planning, channel, "for " + mode + ", its metadata lack " + joined(names));
  return psf_of_optics(planning, channel, spec);
}

}  // namespace

FoundPsf find_psf(const Planning& planning, Index channel) {
  const auto& [plan, data, request, listener, trials] = planning;
  // One PSF for all the channels is meant for the fluorescent ones.
  const bool has_own = std::ssize(request.psfs) == plan.count();
  if (!has_own && mode_of(data.info(), channel) == kTransmitted) {
    plan.add(channel, {{"copied",
                        fmt::format("copied through as it is, since it is {}, not fluorescence", kTransmitted),
                        {{"mode", kTransmitted}}}});
    return {GivenPsf::of_spec(std::string(kNoPsf))};
  }
  if (request.psfs.empty()) return psf_of_image(planning, channel);
  const GivenPsf& given = request.psfs[request.psfs.size() > 1 ? static_cast<std::size_t>(channel) : 0];
  if (given.spec == kNoPsf) plan.add(channel, {{"copied", "copied through as it is"}});
  if (!names_microscope(given.spec)) return {given};
  // A spec takes from the metadata what it lacks, and also what it need not have, such as dz.
  const PsfSpec stated = parse_psf_spec(given.spec);
  const PsfSpec spec = completed(planning, channel, stated);
  const bool is_complete = stated.missing().empty();
  if (is_complete && spec.named == stated.named) return {given};
  if (const auto names = missing_for(spec, data.info()); !is_complete && !names.empty()) {
    throw InputError("the PSF spec " + quoted_name(given.spec) + " lacks " + joined(names) + ", which " + data.name() +
                     " does not state");
  }
  return psf_of_optics(planning, channel, spec);
}

}  // namespace phidecon
