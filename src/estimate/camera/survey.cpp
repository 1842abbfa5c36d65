#include "src/estimate/camera/survey.hpp"

#include <ranges>

#include "kernels/samples.hpp"
#include "src/estimate/camera/camera_settings.hpp"
#include "src/estimate/edges/margins.hpp"
#include "src/numeric/statistics.hpp"
#include "src/problem/setup.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr double kOutlierDeviations = 6;
// Of the pixels. More is no camera's fault: the PSF is too wide, or the noise is not what it seems.
constexpr double kMostOutliers = 0.02;
constexpr double kGainTolerance = 1.25;  // the factor by which a stated gain may differ from the pixels'
constexpr double kPlainMisfit = 2;

// Noise spreads a real plateau over many values, so a pile at the very highest is a limit.
std::optional<double> clipping_level(const RawScan& scan) {
  if (scan.highest.size() < 8 || !scan.has_flat_top) return std::nullopt;
  const auto& [top, count] = *scan.highest.rbegin();
  Index just_below = 0;
  for (const auto& [value, times] : scan.highest | std::views::reverse | std::views::drop(1) | std::views::take(3))
    just_below = std::max(just_below, times);
  return count >= 3 * just_below && (top >= 200 || scan.has_fractions) ? std::optional<double>(top) : std::nullopt;
}

// Whole numbers, well above 0, whose finest detail is no more than their rounding, which has a variance of 1/12.
bool looks_compressed(const RawScan& scan) {
  std::vector<double> levels;
  std::vector<double> finest;
  for (const Patch& patch : scan.patches) {
    levels.push_back(patch.level);
    finest.push_back(patch.energy.back());
  }
  return !scan.has_fractions && quantile(levels, 0.5) > 8 && quantile(finest, 0.5) < 0.15;
}

// As a drawing has. Where there is no light, or too much, a camera's pixels are flat too.
bool has_flat_regions(const RawScan& scan) {
  const auto flat = std::ranges::count_if(
      scan.flat_levels, [&](float level) { return level != 0 && level < scan.highest.rbegin()->first; });
  return 10 * flat > std::ssize(scan.patches);
}

Options with_limits(Options options, const RawScan& raw, bool is_complete, const SurveySettings& settings) {
  if (settings.open.contains("fill") && raw.zero_runs.show_padding()) options.fill = 0;
  if (settings.open.contains("fill") && raw.lowest < 0 && raw.lowest_runs.show_padding()) options.fill = raw.lowest;
  // In a picture with no noise, such as a drawing, white is just a value.
  if (!settings.open.contains("saturation") || raw.patches.size() < 4 || raw.highest.size() < 8) return options;
  for (const auto& level : {settings.hints.saturation, settings.hints.largest_of_type, clipping_level(raw)}) {
    if (level && *level > raw.lowest && (*level <= raw.highest.rbegin()->first || !is_complete))
      options.saturation = std::min(*level, options.saturation.value_or(*level));
  }
  return options;
}

class Surveyor {
 public:
  Surveyor(const ImageSet& images, const Image<double>& psf, const Options& given, const SurveySettings& settings)
      : settings_(settings),
        scanner_(images, settings.most_pixels, threads_for(given), settings.keep_going),
        bounds_(sharpness_of(psf)),
        haze_{haze_share(psf, images.shape), psf.shape().depth > 1},
        raw_(scanner_.scan_raw()),
        survey_{given} {}

  CameraSurvey run() {
    if (raw_.highest.empty()) return survey_;
    find_limits();
    const std::optional<NoiseFit> fit = measure_noise();
    const CleanScan clean = find_outliers(fit);
    const CameraEvidence evidence = {fit, clean, scanner_.reads_all(), haze_, header_read_noise_, gain_is_from_header_};
    settle_camera(evidence, settings_.open, survey_);
    tell_of_left_out(clean.left_out);
    survey_.mean_background = clean.background;
    survey_.shares_noise = fit && fit->is_correlated;
    survey_.knows_noise = fit && !fit->is_correlated && fit->knows_gain() &&
                          std::abs(std::log(survey_.options.gain / fit->noise.gain)) < 0.1;
    return survey_;
  }

 private:
  bool is_open(std::string_view name) const { return settings_.open.contains(name); }

  void find_limits() {
    const Options& options = survey_.options = with_limits(survey_.options, raw_, scanner_.reads_all(), settings_);
    std::erase_if(raw_.patches, [&](const Patch& patch) {
      return (options.fill == 0 && patch.has_zero) || options.fill == patch.lowest ||
             (options.saturation && patch.highest >= *options.saturation);
    });
    if (options.fill == raw_.lowest && raw_.lowest < 0 && !raw_.patches.empty())
      raw_.lowest = std::ranges::min(raw_.patches, {}, &Patch::lowest).lowest;
  }

  // A gain that does not fit would spoil the other measurements, so it is left out of them even if the user gave it.
  std::optional<NoiseFit> measure_noise() {
    NoiseFacts facts = {raw_.lowest >= 0, settings_.hints.is_lossy || looks_compressed(raw_)};
    if (!facts.is_compressed && has_flat_regions(raw_)) return std::nullopt;
    const std::optional<NoiseFit> measured = fit_noise(raw_.patches, facts, threads_for(survey_.options));
    facts.gain = is_open("gain") ? settings_.hints.gain : survey_.options.gain;
    if (!facts.gain || !measured) return measured;
    if (std::abs(std::log(*facts.gain / measured->noise.gain)) > std::log(kGainTolerance) + 3 * measured->gain_error) {
      const char* source = is_open("gain") ? "the header states" : "was given";
      survey_.findings.push_back(
          {"gain_misfit",
           fmt::format("the gain that {}, {} ADU per photon, does not fit the noise, which shows {}", source,
                       rounded_text(*facts.gain, 3), rounded_text(measured->noise.gain, 3)),
           {{"source", source}, {"stated", *facts.gain}, {"measured", measured->noise.gain}}});
      return measured;
    }
    gain_is_from_header_ = is_open("gain");
    if (gain_is_from_header_) header_read_noise_ = settings_.hints.read_noise;
    return fit_noise(raw_.patches, facts, threads_for(survey_.options));
  }

  // The scan has no offset, so that its levels are the file's.
  CleanScan find_outliers(const std::optional<NoiseFit>& fit) {
    Options& options = survey_.options;
    if (is_open("outliers")) options.outliers = fit && !settings_.hints.is_lossy ? kOutlierDeviations : 0;
    Options screen = options;
    if (fit) {
      screen.gain = fit->noise.gain;
      screen.offset = fit->noise.zero;
      screen.read_noise = screen.background = 0;
    }
    CleanScan clean = scanner_.scan_clean(bounds_, screen);
    if (is_open("outliers") &&
        static_cast<double>(clean.left_out.outliers) > kMostOutliers * static_cast<double>(clean.pixels)) {
      survey_.findings.push_back({"outliers_kept",
                                  fmt::format("{} pixels are sharper than the PSF allows: too many to be hot, so all "
                                              "are kept; --outliers {} leaves them out",
                                              clean.left_out.outliers, kOutlierDeviations),
                                  {{"count", clean.left_out.outliers}, {"deviations", kOutlierDeviations}}});
      screen.outliers = options.outliers = 0;
      clean = scanner_.scan_clean(bounds_, screen);
    }
    // A saturated pixel may be a hot one.
    if (is_open("outliers") && clean.left_out.outliers + clean.left_out.saturated == 0 && scanner_.reads_all())
      options.outliers = 0;
    // A background image only flattens the levels, so that its mean stands in them as a number would.
    for (double& level : clean.levels) level += screen.offset + clean.background;
    for (double* level : {&clean.darkest, &clean.brightest}) *level += screen.offset + clean.background;
    clean.lowest += screen.offset;
    return clean;
  }

  void tell_of_left_out(const LeftOut& counts) {
    const Options& options = survey_.options;
    // The finding's sentence is what follows the count.
    const auto add = [&](Finding finding, Index count, const std::vector<std::string_view>& cure) {
      if (count == 0) return;
      const std::string pixels =
          fmt::format("{}{} {}", scanner_.reads_all() ? "" : "at least ", counted(count, "pixel"), finding.sentence);
      finding.sentence = (finding.kind == "bounds" ? "taken as lower bounds: " : "left out: ") + pixels;
      finding.values.update({{"count", count}, {"is_sample", !scanner_.reads_all()}});
      survey_.findings.push_back(std::move(finding));
      if (is_open(cure[0])) survey_.faults.push_back({"it has " + pixels, cure});
    };
    const double fill = options.fill.value_or(0);
    const double limit = options.saturation.value_or(0);
    add(fill == 0 ? Finding{"padding", "of zero padding", {{"is_zero", true}}}
                  : Finding{"padding", "of padding at " + rounded_text(fill, 7), {{"level", fill}}},
        counts.fill, {"fill"});
    add({options.saturation_is_bound ? "bounds" : "saturated",
         "saturated at " + rounded_text(limit, 7),
         {{"level", limit}}},
        counts.saturated, {"saturation"});
    add({"outliers", "sharper than the PSF allows (hot, dead or hit by a cosmic ray)"}, counts.outliers,
        {"outliers", "offset", "gain", "read_noise"});
  }

  const SurveySettings& settings_;
  Scanner scanner_;
  SharpnessBounds bounds_;
  Haze haze_;
  RawScan raw_;
  CameraSurvey survey_;
  std::optional<double> header_read_noise_;
  bool gain_is_from_header_ = false;
};

}  // namespace

CameraSurvey survey_camera(const ImageSet& images, const Image<double>& psf, const Options& given,
                           const SurveySettings& settings) {
  return Surveyor(images, psf, given, settings).run();
}

Options survey_limits(const ImageSet& images, const Options& given, const SurveySettings& settings) {
  const Scanner scanner(images, settings.most_pixels, threads_for(given), settings.keep_going);
  return with_limits(given, scanner.scan_raw(), scanner.reads_all(), settings);
}

std::optional<std::string> misfit_warning(double misfit, std::string_view likely_cause) {
  if (!(misfit > kPlainMisfit)) return std::nullopt;
  return "the residual has " + rounded_text(misfit, 2) +
         " times the variance of the noise, so the PSF does not fit the data: " + std::string(likely_cause);
}

}  // namespace phidecon
