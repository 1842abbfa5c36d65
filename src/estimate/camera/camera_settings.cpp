// One image shows only two levels: the zero at which its variance would vanish, offset - read_noise^2 / gain, and the
// dark level, offset + background. The result depends on nothing else, so the split below is only for the reader.
#include "src/estimate/camera/camera_settings.hpp"

#include "src/problem/setup.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// In photons squared. A dark level that is noisier is put down to a sky.
constexpr double kMostReadVariance = 150;
// In deviations below the dark level: how low a pixel that was not read might be.
constexpr double kUnseenDepth = 6;

class Settler {
 public:
  Settler(const CameraEvidence& evidence, const OptionNames& open, CameraSurvey& survey)
      : evidence_(evidence),
        open_(open),
        survey_(survey),
        options_(survey.options),
        fit_(evidence.fit.value_or(NoiseFit{{options_.gain, std::min(evidence.scan.lowest, 0.0)}})),
        dark_(dark_level(evidence.scan, evidence.fit.value_or(NoiseFit{{0, 0}}), evidence.haze)) {}

  void run() {
    if (!std::isfinite(evidence_.scan.lowest)) return;
    // A zero that is itself in doubt must not raise the dark level, below which the result cannot go.
    // Pixels that lie deeper below it than any noise reaches refute it.
    const bool is_refuted =
        evidence_.scan.lowest < fit_.noise.zero - kUnseenDepth * fit_.noise.deviation(evidence_.scan.darkest);
    if (fit_.is_correlated || !fit_.knows_gain() || is_refuted)
      fit_.noise.zero = std::min(fit_.noise.zero, dark_.level);
    dark_.level = std::max(dark_.level, fit_.noise.zero);
    if (is_open("gain") && evidence_.fit)
      options_.gain = rounded(fit_.noise.gain, evidence_.gain_is_from_header ? 6 : 3);
    if (is_open("offset")) options_.offset = rounded_down(offset());
    if (is_open("read_noise")) options_.read_noise = read_noise();
    if (is_open("background")) options_.background = std::max(rounded_down(dark_.level - options_.offset), 0.0);
    const double measured_read_noise = options_.read_noise;
    avoid_clipping();
    if (is_open("add_back")) {
      options_.add_back =
          rounded((is_open("offset") ? options_.offset : 0) + (is_open("background") ? options_.background : 0), 12);
    }
    tell(measured_read_noise);
  }

 private:
  bool is_open(std::string_view name) const { return open_.contains(name); }
  double dark_deviation() const { return fit_.noise.deviation(dark_.level); }

  // To a digit that is well within the noise, so that the printed value is short and repeats the run exactly.
  double rounded_down(double level) const {
    if (!evidence_.fit) return level;
    const double step = std::pow(10.0, std::floor(std::log10(dark_deviation() / 20)));
    return rounded(std::floor(level / step) * step, 12) + 0.0;
  }

  std::optional<double> known_read_noise() const {
    return is_open("read_noise") ? evidence_.header_read_noise : options_.read_noise;
  }

  double offset() const {
    const double zero = fit_.noise.zero;
    const double room = dark_.level - (is_open("background") ? 0 : options_.background + evidence_.scan.background);
    // A background that was given may be the offset under another name.
    const double most = is_open("background") || evidence_.scan.lowest < 0 ? room : std::max(room, 0.0);
    if (const std::optional<double> read = known_read_noise())
      return std::min(zero + *read * *read / options_.gain, most);
    const bool has_sky = zero == 0 || (zero > 0 && dark_.level - zero > kMostReadVariance * options_.gain);
    return has_sky ? std::min(zero, most) : most;
  }

  // It is all the noise that there is at the offset, which for a sky-subtracted frame is mostly the sky's.
  double read_noise() const {
    const double measured = std::sqrt(fit_.noise.gain * std::max(options_.offset - fit_.noise.zero, 0.0));
    const double stated = evidence_.header_read_noise.value_or(0);
    return measured > 1.2 * stated ? rounded(measured, 3) : rounded(stated, 6);
  }

  // The model takes a pixel below offset - read_noise^2 / gain for that value, which would add light.
  void avoid_clipping() {
    double lowest = evidence_.scan.lowest;
    if (!evidence_.is_complete && fit_.noise.zero != 0)
      lowest = std::min(lowest, std::max(dark_.level - kUnseenDepth * dark_deviation(), lowest < 0 ? -HUGE_VAL : 0));
    const double depth = options_.offset - lowest;
    if (depth <= read_noise_shift(options_)) return;
    if (is_open("read_noise")) {
      options_.read_noise = rounded(1.01 * std::sqrt(options_.gain * depth), 3);
    } else if (is_open("offset") && is_open("background")) {
      const double lower = rounded_down(lowest + read_noise_shift(options_));
      options_.background = rounded(options_.background + options_.offset - lower, 12);
      options_.offset = lower;
    }
  }

  Finding noise_finding(double measured_read_noise) const {
    if (!evidence_.fit)
      return {"no_noise", "cannot measure the noise, as the image is too small or has none; taken as counts"};
    Finding noise = {
        "noise", fmt::format("noise: gain {} ADU per photon", rounded_text(options_.gain)), {{"gain", options_.gain}}};
    const auto add_flag = [&](const char* key, bool holds, const char* clause) {
      noise.values[key] = holds;
      if (holds) noise.sentence += clause;
    };
    const auto add_number = [&](const char* key, double value, fmt::format_string<std::string> clause) {
      noise.values[key] = value;
      noise.sentence += fmt::format(clause, rounded_text(value, 7));
    };
    add_flag("is_from_header", evidence_.gain_is_from_header, " (from the header)");
    add_flag("is_guess", is_open("gain") && !fit_.knows_gain(), " (a guess: the image has too few levels to tell)");
    if (options_.offset != 0) add_number("offset", options_.offset, ", offset {}");
    if (options_.read_noise > 0) add_number("dark", rounded(measured_read_noise, 4), ", noise in the dark {}");
    if (options_.read_noise > measured_read_noise)
      add_number("raised", rounded(options_.read_noise, 4), " (taken as {}, so that nothing is clipped)");
    add_flag("is_shared", fit_.is_correlated, "; neighbours share it, as after resampling or JPEG, so this is rough");
    return noise;
  }

  void tell(double measured_read_noise) {
    survey_.findings.push_back(noise_finding(measured_read_noise));
    if (is_open("background") && options_.add_back != 0)
      survey_.findings.push_back(dark_level_finding(options_.add_back, !dark_.is_seen));
    if (!evidence_.fit || !is_open("offset") || !is_open("background") || !is_open("read_noise")) return;
    const std::vector<std::string_view> cure = {"offset", "gain", "read_noise"};
    if (evidence_.scan.lowest < 0 && dark_.level < 3 * dark_deviation()) {
      survey_.faults.push_back({"its noise reaches below 0, where clipping adds light", cure});
    } else if (dark_.is_seen && fit_.knows_gain() && !fit_.is_correlated && fit_.noise.zero > 0.5 * dark_.level) {
      survey_.faults.push_back(
          {"its noise shows a camera offset, which leaves moats and speckle if taken for light", cure});
    }
  }

  const CameraEvidence& evidence_;
  const OptionNames& open_;
  CameraSurvey& survey_;
  Options& options_;
  NoiseFit fit_;
  DarkLevel dark_;
};

}  // namespace

Finding dark_level_finding(double level, bool is_bound) {
  const char* doubt = is_bound ? " (a cautious bound, as no part of the image is plainly dark)" : "";
  return {
      "dark_level",
      fmt::format("dark level: {}{}; it stays in the result, which cannot go below it", rounded_text(level, 7), doubt),
      {{"level", level}, {"is_bound", is_bound}}};
}

void settle_camera(const CameraEvidence& evidence, const OptionNames& open, CameraSurvey& survey) {
  Settler(evidence, open, survey).run();
}

}  // namespace phidecon
