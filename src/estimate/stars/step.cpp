// Fields of stars: their model, their PSF, and a prior that follows from the noise.
#include <algorithm>
#include <cmath>

#include "src/estimate/stars/star_survey.hpp"
#include "src/estimate/steps.hpp"
#include "src/problem/setup.hpp"
#include "src/solver/parameters.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// For the extended light, in deviations of the sky. Tuned on generated galaxies, nebulae and deep fields.
constexpr double kSkyLightLevel = 1.5;
constexpr double kSkyLambda = 0.3;
constexpr double kSkyLightPower = 0.75;
constexpr double kSkyTvShare = 0.35;

// Two pixels sample a star well. A wide PSF leaves too little fine detail for so few.
double output_width_for(double width) { return rounded(std::max(0.55 * width, std::min(0.85 * width, 2.0)), 2); }

bool is_left_to_choose(const Request& request, const Options& options) {
  return request.restores && options.prior == Prior::kAuto && !options.lambda && !options.point_weight &&
         !request.given.contains("stars") && options.boundary == Boundary::kOpen &&
         options.scaling == Scaling::kIntensity && options.method != Method::kRichardsonLucy;
}

std::optional<StarSurvey> survey_of(const Planning& planning, Index channel, bool is_wanted) {
  const auto& [plan, data, request, listener, trials] = planning;
  const PlannedPsf& psf = plan.psfs[static_cast<std::size_t>(channel)];
  const Options& options = plan.options_of(channel);
  const StarSurveySettings settings = {
      .must_show_stars = !is_wanted,
      .refits_psf = request.restores && request.refines_psf,
      .is_psf_rough = psf.measured != nullptr,
      .shares_noise = plan.shares_noise && request.open().contains("gain") && request.open().contains("read_noise")};
  return survey_stars(plan.images_of(data, channel, options), psf.over_field(), options_for_frames(options), settings,
                      trials);
}

void take_noise(const StarSurvey& survey, Options& options) {
  if (survey.noise_factor == 1) return;
  const double shift = read_noise_shift(options);
  options.gain = rounded(options.gain * survey.noise_factor * survey.noise_factor, 3);
  options.read_noise = rounded(std::sqrt(shift * options.gain), 6);
}

// KL is chi square times gain / 2, so lambda is in multiples of gain / noise.
void take_prior(const StarSurvey& survey, Options& options) {
  if (options.prior == Prior::kAuto) options.prior = Prior::kSmooth;
  if (options.prior == Prior::kPoints || !(survey.noise > 0)) return;
  if (options.prior == Prior::kSmooth) {
    options.light_level = options.light_level.value_or(rounded(kSkyLightLevel * survey.noise, 3));
    options.light_power = options.light_power.value_or(kSkyLightPower);
    options.tv_share = options.tv_share.value_or(kSkyTvShare);
  }
  const double lambda = kSkyLambda * options.gain / survey.noise / (options.strength * options.strength);
  if (!options.lambda) options = with_chosen_lambda(options, false, rounded(lambda, 2));
}

Finding refit_finding(const StarSurvey& survey) {
  Finding finding = {"psf_refitted",
                     fmt::format("the PSF is fitted to {} stars, which are {} pixels wide", survey.psf_stars,
                                 rounded_text(survey.width, 3)),
                     {{"count", survey.psf_stars}, {"width", survey.width}}};
  if (survey.psf->shape().depth == 1) return finding;
  finding.sentence += fmt::format("; it varies over the field, from {} to {}", rounded_text(survey.least_width, 3),
                                  rounded_text(survey.most_width, 3));
  finding.values.update({{"least", survey.least_width}, {"most", survey.most_width}});
  return finding;
}

}  // namespace

void plan_stars(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  std::map<Index, StarSurvey> surveys;
  for (const Index channel : plan.solved_channels()) {
    const Options& options = plan.options_of(channel);
    const PlannedPsf& psf = plan.psfs[static_cast<std::size_t>(channel)];
    const bool is_open = is_left_to_choose(request, options) && !plan.has_depth() && !psf.is_blind;
    // A PSF that was measured has shown stars already.
    const bool is_wanted = options.stars > 0 || (is_open && psf.measured);
    if (!is_open && !(is_wanted && (request.restores || !options.lambda))) continue;
    if (std::optional<StarSurvey> survey = survey_of(planning, channel, is_wanted))
      surveys[channel] = std::move(*survey);
  }
  std::map<Index, Image<double>> refitted;
  double widest = 0;
  for (const auto& [channel, survey] : surveys) {
    Options& options = plan.options_of(channel);
    if (options.stars == 0) options.stars = kUsualStars;
    if (request.open().contains("psf_error")) options.psf_error = rounded(survey.psf_error, 2);
    take_noise(survey, options);
    take_prior(survey, options);
    widest = std::max(widest, survey.width);
    plan.add(channel,
             {{"stars",
               fmt::format("stars are fitted between the pixels, over smooth light; the PSF may miss {}% of a star",
                           rounded_text(100 * options.psf_error, 2)),
               {{"percent", 100 * options.psf_error}}}});
    if (survey.noise_factor != 1)
      plan.add(channel, {{"noise_at_psf",
                          fmt::format("at the PSF's scale the noise is that of a gain of {} ADU per photon",
                                      rounded_text(options.gain)),
                          {{"gain", options.gain}}}});
    if (!survey.psf) continue;
    refitted[channel] = *survey.psf;
    plan.add(channel, {refit_finding(survey)});
  }
  replace_psfs(plan, refitted, data.info().volume());
  if (surveys.empty() || !request.restores || request.given.contains("output_fwhm")) return;
  for (Options& options : plan.channels) options.output_fwhm = output_width_for(widest);
  plan.findings.push_back(
      {"output_fwhm",
       fmt::format("stars come out {} pixels wide; --output-fwhm sets that", output_width_for(widest)),
       {{"width", output_width_for(widest)}}});
}

}  // namespace phidecon
