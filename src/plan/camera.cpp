// The survey of each channel's pixels: `restore` acts on it, and `deblur` only warns.
#include "src/data/header_facts.hpp"
#include "src/data/srgb.hpp"
#include "src/plan/steps.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kPixelsInQuickLook = Index{1} << 19;

CameraSurvey survey_channel(const Plan& plan, Dataset& data, const Request& request, Index channel, Index most_pixels,
                            Listener& listener) {
  const Options& given = plan.options_of(channel);
  // Saturation is in the file's units, which the survey does not see once they are decoded.
  Options reading;
  Options surveyed = given;
  if (plan.srgb) std::swap(reading.saturation, surveyed.saturation);
  SurveySettings settings = {options_left_open(request.given), camera_hints(data.info()), most_pixels,
                             [&] { return listener.keep_going(); }};
  if (data.sources().background.source) settings.open.erase("background");
  CameraSurvey survey = survey_camera(plan.images_of(data, channel, reading), plan.psf_of(channel), surveyed, settings);
  if (std::optional<double>& level = survey.options.saturation; plan.srgb) {
    const double white = data.info().white();
    level = level ? rounded(white * linear_to_srgb(*level / white), 6) : given.saturation;
  }
  return survey;
}

}  // namespace

void survey_cameras(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  plan.knows_noise = true;
  for (const Index channel : plan.solved_channels()) {
    const CameraSurvey survey = survey_channel(plan, data, request, channel, SurveySettings().most_pixels, listener);
    plan.options_of(channel) = survey.options;
    plan.knows_noise = plan.knows_noise && survey.knows_noise;
    plan.add(channel, survey.findings);
  }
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
