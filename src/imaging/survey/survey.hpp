// Works out from the pixels what the user did not state: the camera, the dark level, and what is not data.
#pragma once

#include <phidecon/restore.hpp>

#include "src/imaging/choice/image_set.hpp"
#include "src/imaging/options/findings.hpp"

namespace phidecon {

// What a file says of itself, in its own units. It is believed unless the pixels plainly disagree.
struct CameraHints {
  std::optional<double> gain;
  std::optional<double> read_noise;
  std::optional<double> saturation;
  std::optional<double> largest_of_type;
  bool is_lossy = false;
};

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

std::optional<double> largest_of(SampleType type);

// For a result whose survey knew the noise.
std::optional<std::string> misfit_warning(
    double misfit, std::string_view likely_cause = "it may be too wide, or of another pixel size");

}  // namespace phidecon
