// Works out from the pixels what the user did not state: the camera, the dark level, and what is not data.
#pragma once

#include <phidecon/restore.hpp>

#include "src/data/header_facts.hpp"
#include "src/model/findings.hpp"
#include "src/numeric/image_set.hpp"

namespace phidecon {

struct SurveySettings {
  OptionNames open;  // the options to work out; the others are kept
  CameraHints hints;
  Index most_pixels = Index{1} << 26;  // of a larger set, a sample is read
  std::function<bool()> keep_going;
};

// Something that spoils a restoration, and the options whose values in the survey cure it.
struct Fault {
  std::string description;
  std::vector<std::string_view> cure;
};

struct CameraSurvey {
  Options options;
  Findings findings;
  std::vector<Fault> faults;
  bool knows_noise = false;    // well enough to judge a residual by
  bool shares_noise = false;   // with neighbours
  double mean_background = 0;  // of the frames' own
};

// `psf` is mended. Throws Interrupted if told to stop.
CameraSurvey survey_camera(const ImageSet& images, const Image<double>& psf, const Options& given,
                           const SurveySettings& settings);

// Only the saturation and the fill, which take one pass and no PSF.
Options survey_limits(const ImageSet& images, const Options& given, const SurveySettings& settings);

// For a result whose survey knew the noise.
std::optional<std::string> misfit_warning(
    double misfit, std::string_view likely_cause = "it may be too wide, or of another pixel size");

Finding dark_level_finding(double level, bool is_bound);

}  // namespace phidecon
