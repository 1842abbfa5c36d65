// Whether images are of stars, and what those say of the PSF and the noise.
#pragma once

#include <optional>

#include "src/numeric/image_set.hpp"

namespace phidecon {

inline constexpr double kUsualStars = 4;  // for Options::stars

struct StarSurveySettings {
  bool must_show_stars = true;  // or it gives nothing
  bool refits_psf = true;
  bool is_psf_rough = false;  // it was measured, so that only its place and its width are kept
  bool shares_noise = false;  // so the gain is measured anew, at the PSF's scale
};

struct StarSurvey {
  std::optional<Image<double>> psf;  // if it is better than the first: one plane, or those of kFieldGrid
  Index psf_stars = 0;               // that it was fitted to
  double psf_error = 0;
  double width = 0;        // of a star in the middle, at half maximum
  double least_width = 0;  // anywhere
  double most_width = 0;
  double noise = 0;         // the deviation of the sky, were it white with what it has at the PSF's scale
  double noise_factor = 1;  // that, over what the options give
};

// Whether a few sources stand out plainly, and look like this PSF, which may be rough.
bool shows_stars(const ImageSet& images, const Image<double>& psf, Options options, const TrialSettings& trials);

// `psfs` are one, or those of kFieldGrid. The images have no offset. Throws Interrupted if the callback says stop.
std::optional<StarSurvey> survey_stars(const ImageSet& images, const std::vector<Image<double>>& psfs, Options options,
                                       const StarSurveySettings& settings, const TrialSettings& trials);

}  // namespace phidecon
