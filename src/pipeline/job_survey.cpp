#include "src/pipeline/job_survey.hpp"

#include "src/imaging/options/table.hpp"
#include "src/pipeline/header_facts.hpp"
#include "src/pipeline/srgb.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kPixelsInSurvey = Index{1} << 30;
constexpr Index kPixelsInQuickLook = Index{1} << 19;

CameraSurvey survey_channel(JobInput& input, const JobSettings& settings, Index channel, Index most_pixels,
                            Listener& listener) {
  const Options& given = input.options()[static_cast<std::size_t>(channel)];
  // Saturation is in the file's units, which the survey does not see once they are decoded.
  Options reading;
  Options surveyed = given;
  if (settings.srgb) std::swap(reading.saturation, surveyed.saturation);
  FrameBuffers buffers(given.precision);
  CameraSurvey survey = survey_camera(input.images_of(channel, reading, buffers), input.psf_of(channel), surveyed,
                                      {options_left_open(settings.given), camera_hints(input.info()), most_pixels,
                                       [&] { return listener.keep_going(); }});
  if (std::optional<double>& level = survey.options.saturation; settings.srgb) {
    const double white = input.info().white();
    level = level ? rounded(white * linear_to_srgb(*level / white), 6) : given.saturation;
  }
  return survey;
}

}  // namespace

Findings survey_channels(JobInput& input, const JobSettings& settings, std::vector<Options>& channels,
                         Listener& listener) {
  Findings findings = {input.psfs().findings, true};
  if (input.uses_dq()) findings.lines.emplace_back("left out: the pixels that the DQ extension flags");
  for (Index channel = 0; channel < input.channels(); ++channel) {
    const CameraSurvey survey = survey_channel(input, settings, channel, kPixelsInSurvey, listener);
    channels[static_cast<std::size_t>(channel)] = survey.options;
    findings.knows_noise = findings.knows_noise && survey.knows_noise;
    for (const std::string& line : survey.findings)
      findings.lines.push_back(channel_prefix(input.options().size(), channel) + line);
  }
  return findings;
}

std::vector<std::string> fault_warnings(JobInput& input, const JobSettings& settings, Listener& listener) {
  std::vector<std::string> warnings;
  for (Index channel = 0; channel < input.channels(); ++channel) {
    const CameraSurvey survey = survey_channel(input, settings, channel, kPixelsInQuickLook, listener);
    const Options& given = input.options()[static_cast<std::size_t>(channel)];
    for (const Fault& fault : survey.faults) {
      Options cured = given;
      for (const std::string_view name : fault.cure)
        find_option(name)->set(cured, find_option(name)->get(survey.options));
      warnings.push_back(channel_prefix(input.options().size(), channel) + fault.description + "; give" +
                         flags_between({&given, 1}, {&cured, 1}) + ", or use restore");
    }
  }
  return warnings;
}

}  // namespace phidecon
