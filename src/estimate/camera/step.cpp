// The survey of each channel's pixels: `restore` acts on it, and `deblur` only warns.
#include "src/data/header_facts.hpp"
#include "src/estimate/steps.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kPixelsInQuickLook = Index{1} << 19;

CameraSurvey survey_channel(const Plan& plan, Dataset& data, const Request& request, Index channel, Index most_pixels,
                            Listener& listener) {
  const Options& given = plan.options_of(channel);
  // Saturation is in the file's units, which the survey does not see once they are decoded.
  Options reading = with_gaps({});
  Options surveyed = given;
  if (plan.decodes()) std::swap(reading.saturation, surveyed.saturation);
  SurveySettings settings = {options_left_open(request.given), camera_hints(data.info()), most_pixels,
                             [&] { return listener.keep_going(); }};
  if (data.sources().background.source) settings.open.erase("background");
  if (plan.psfs[static_cast<std::size_t>(channel)].is_blind) settings.open.erase("outliers");
  const auto images_with = [&](Maps maps) {
    Reading how = plan.reading(reading);
    how.maps = maps;
    return plan.images_of(data, plan.volumes_of(data, channel), how);
  };
  // A dark would hide the one level at which pixels are clipped, or padded.
  Findings limits;
  if (!plan.decodes() && (data.sources().dark.source || plan.maps.column_offsets.contains(channel))) {
    surveyed = survey_limits(images_with(Maps::kNone), surveyed, settings);
    settings.open.erase("saturation");
    settings.open.erase("fill");
    std::swap(reading.saturation, surveyed.saturation);
    reading.fill = surveyed.fill;
    if (reading.saturation)
      limits.push_back({"saturation_level",
                        "pixels are saturated at " + rounded_text(*reading.saturation, 7),
                        {{"level", *reading.saturation}}});
  }
  CameraSurvey survey = survey_camera(images_with(Maps::kDark), plan.psf_of(channel), surveyed, settings);
  if (!limits.empty()) survey.options.saturation = reading.saturation;
  std::ranges::move(limits, std::back_inserter(survey.findings));
  if (std::optional<double>& level = survey.options.saturation; plan.decodes()) {
    const double white = data.info().white();
    level = level ? rounded(white * plan.transfer.to_value(*level / white), 6) : given.saturation;
  }
  return survey;
}

// Its background is the dark level above the offset, with every map applied.
CameraSurvey survey_of_level(const Planning& planning, Index channel) {
  const auto& [plan, data, request, listener, trials] = planning;
  const Options options = with_gaps(plan.options_of(channel));
  return survey_camera(plan.images_of(data, channel, options), plan.psf_of(channel), options_for_frames(options),
                       {.open = {"background"}, .keep_going = [&] { return planning.listener.keep_going(); }});
}

}  // namespace

void survey_cameras(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  plan.knows_noise = true;
  for (const Index channel : plan.solved_channels()) {
    const CameraSurvey survey = survey_channel(plan, data, request, channel, SurveySettings().most_pixels, listener);
    plan.options_of(channel) = survey.options;
    plan.knows_noise = plan.knows_noise && survey.knows_noise;
    plan.shares_noise = plan.shares_noise || survey.shares_noise;
    plan.add(channel, survey.findings);
  }
}

// The camera was surveyed as it saw the light, which is before a flat evens that out.
void level_after_flat(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  const bool has_flat =
      data.sources().flat.source || data.sources().plane_gains.source || !plan.maps.plane_gains.empty();
  if (!has_flat || !request.open().contains("background")) return;
  for (const Index channel : plan.solved_channels()) {
    Options& options = plan.options_of(channel);
    const double level = survey_of_level(planning, channel).options.background;
    if (request.open().contains("add_back"))
      options.add_back = rounded(options.add_back + level - options.background, 12);
    options.background = level;
    plan.withdraw(channel, "dark_level");
    if (options.add_back != 0) plan.add(channel, {dark_level_finding(options.add_back, false)});
  }
}

std::optional<double> dark_level_over_sky(const Planning& planning, Index channel) {
  const CameraSurvey survey = survey_of_level(planning, channel);
  return survey.options.background > 0 ? std::optional(survey.options.background - survey.mean_background)
                                       : std::nullopt;
}

std::vector<std::string> fault_warnings(const Plan& plan, Dataset& data, const Request& request, Listener& listener) {
  std::vector<std::string> warnings;
  for (const Index channel : plan.solved_channels()) {
    const CameraSurvey survey = survey_channel(plan, data, request, channel, kPixelsInQuickLook, listener);
    const Options& given = plan.options_of(channel);
    for (const Fault& fault : survey.faults) {
      Options cured = given;
      for (const std::string_view name : fault.cure)
        find_option(name)->set(cured, find_option(name)->get(survey.options));
      warnings.push_back(channel_prefix(plan.channels.size(), channel) + fault.description + "; give" +
                         flags_between({&given, 1}, {&cured, 1}) + ", or use restore");
    }
  }
  return warnings;
}

}  // namespace phidecon
