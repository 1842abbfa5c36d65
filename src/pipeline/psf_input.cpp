#include "src/pipeline/psf_input.hpp"

#include <algorithm>
#include <cmath>
#include <phidecon/error.hpp>

#include "src/imaging/options/table.hpp"
#include "src/imaging/options/validation.hpp"
#include "src/imaging/psf/mending.hpp"
#include "src/imaging/psf/spec.hpp"
#include "src/pipeline/header_facts.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kMostPsfSamples = Index{1} << 28;
// Ratios of pixel sizes. Nearer to 1 is the same sampling, and beyond the second, a wrong header.
constexpr double kSameSampling = 0.02;
constexpr double kMostResampling = 24;

bool is_spec(const std::string& text) {
  std::error_code ignored;
  return (names_psf_model(text) || (text.find(':') != std::string::npos && text.find('/') == std::string::npos)) &&
         !std::filesystem::exists(ImageName(text).file, ignored);
}

void add_once(std::vector<std::string>& lines, const std::string& line) {
  if (std::ranges::count(lines, line) == 0) lines.push_back(line);
}

}  // namespace

PixelSize pixel_size_of_spec(const std::string& spec) {
  const Widefield optics = parse_psf_spec(spec).optics;
  return optics.dxy > 0 ? PixelSize{optics.dxy / 1000, optics.dxy / 1000, optics.dz / 1000, "um"} : PixelSize{};
}

Index channels_of(const ImageInfo& image) {
  return image.extent('C') > 1 ? image.extent('C') : image.extent('S') - (image.metadata.has_alpha ? 1 : 0);
}

PsfSet::PsfSet(JobSettings& settings, Listener& listener) : settings_(settings) {
  for (const std::string& text : settings.psfs) {
    if (is_spec(text)) {
      psfs_.push_back({quoted_name(text), text, make_psf(text), pixel_size_of_spec(text)});
    } else {
      load_file(text, listener);
    }
  }
  Options mends = settings.options();
  for (const Psf& psf : psfs_) {
    if ((psf.stored.shape().depth > 1) != (psfs_[0].stored.shape().depth > 1))
      throw InputError("the PSFs " + psfs_[0].name + " and " + psf.name + " must both be 2-D or both be 3-D");
    if (psf.spec.empty()) plan_mending(psf.stored, settings.open(), "the PSF " + psf.name, mends, findings_);
  }
  for (Options& channel : settings.channels) {
    channel.psf_centre = mends.psf_centre;
    channel.psf_denoise = mends.psf_denoise;
    channel.psf_subtract_pedestal = mends.psf_subtract_pedestal;
  }
  for (const Psf& psf : psfs_) {
    if (!psf.spec.empty()) continue;
    for (const std::string& warning : psf_warnings(psf.stored, mends, "the PSF " + psf.name)) listener.warn(warning);
  }
}

void PsfSet::load_file(const std::string& path, Listener& listener) {
  const std::string name = quoted_name(path);
  const std::unique_ptr<ImageSource> source = open_image(path);
  const ImageInfo& info = source->info;
  listener.tell_of(path, info);
  std::vector<Image<double>> channels;
  bool is_grey = true;  // though it may have been saved in colour
  for (const PlaneIndex& volume : planes_along(info, "CS")) {
    try {
      if (info.extent('T') > 1) throw InputError("a PSF has no time axis, but it is " + info.describe());
      if (info.count() > kMostPsfSamples) throw InputError("it is beyond the limit of 2^28 samples for a PSF");
      if (info.is_alpha(volume)) continue;
      channels.push_back(read_volume(*source, volume));
      is_grey = std::ranges::equal(normalised_psf(channels.back()), normalised_psf(channels[0])) && is_grey;
    } catch (const InputError& error) {
      throw InputError("cannot use " + name + ": " + error.what());
    }
  }
  if (is_grey) channels.resize(1);
  for (Image<double>& stored : channels)
    psfs_.push_back({name, "", std::move(stored), sampling_of(info), oversampling_of(info)});
}

// A spec has no faults to mend.
const Image<double>& PsfSet::taps_of(const Psf& psf, const std::string& spec, const Options& options) {
  const bool is_resampled = options.psf_scale != 1 || options.psf_scale_z != 1;
  if (!spec.empty() && spec == psf.spec && !is_resampled) return psf.stored;
  const std::string key = (spec.empty() ? std::to_string(&psf - psfs_.data()) : spec) + " " +
                          exact_text(options.psf_scale) + " " + exact_text(options.psf_scale_z);
  if (const auto known = made_.find(key); known != made_.end()) return known->second;
  Image<double> taps = spec.empty() ? mended_psf(psf.stored, options) : make_psf(spec);
  if (!spec.empty() && is_resampled)
    taps = mended_psf(taps, {.psf_scale = options.psf_scale, .psf_scale_z = options.psf_scale_z});
  return made_[key] = std::move(taps);
}

std::string PsfSet::spec_for(const Psf& psf, const ImageInfo& image, FittedPsfs& fitted, Listener& listener) {
  if (psf.spec.empty()) return "";
  const std::string whole = fit_psf_spec(psf.spec, image.volume());
  const std::string added = whole.substr(std::min(psf.spec.size() + 1, whole.size()));
  if (settings_.restores) {
    if (!added.empty()) add_once(fitted.findings, "the PSF takes " + added + " from the stack");
    return whole;
  }
  if (added.starts_with("planes") && psf.stored.shape().depth < image.extent('Z')) {
    listener.warn("the PSF " + psf.name + " has " + std::to_string(psf.stored.shape().depth) +
                  " planes, so haze from further off stays; add " + added + " to the spec");
  }
  return psf.spec;
}

void PsfSet::match_sampling(const Psf& psf, const ImageInfo& image, Options& options, FittedPsfs& fitted,
                            Listener& listener) const {
  const PixelSize& ours = psf.sampling;
  const PixelSize theirs = sampling_of(image);
  const auto ratio = [&](double PixelSize::*axis) {
    const bool is_known = ours.unit == theirs.unit && ours.*axis > 0 && theirs.*axis > 0;
    return is_known && std::abs(ours.*axis / theirs.*axis - 1) >= kSameSampling ? ours.*axis / theirs.*axis : 1;
  };
  const auto match = [&](const std::string& what, double PixelSize::*axis, const std::string& option, double& scale) {
    const double needed = rounded(ratio(axis) == 1 && axis == &PixelSize::x ? 1 / psf.oversampling : ratio(axis), 6);
    if (needed == 1 || settings_.given.contains(option)) return;
    const std::string fact = "the " + what + " of the PSF " + psf.name + " is " +
                             (ratio(axis) == 1 ? "1/" + rounded_text(psf.oversampling) + " of the detector's"
                                               : rounded_text(ours.*axis) + " " + printable(ours.unit) +
                                                     ", but the image's is " + rounded_text(theirs.*axis));
    // The lengths in a spec are the user's own word.
    if (settings_.restores && psf.spec.empty() && std::max(needed, 1 / needed) <= kMostResampling) {
      scale = needed;
      add_once(fitted.findings, fact + "; resampled it");
    } else {
      listener.warn(fact + "; it is used as it is, but " + find_option(option)->flag() + " " + exact_text(needed) +
                    " resamples it");
    }
  };
  match("pixel size", &PixelSize::x, "psf_scale", options.psf_scale);
  if (psf.stored.shape().depth > 1) match("plane spacing", &PixelSize::z, "psf_scale_z", options.psf_scale_z);
}

FittedPsfs PsfSet::fit_to(const ImageInfo& image, const std::string& image_name, std::vector<Options>& channels,
                          Listener& listener) {
  if (count() > 1 && count() != channels_of(image)) {
    throw InputError("there are " + std::to_string(count()) + " PSFs, but " + image_name + " has " +
                     std::to_string(channels_of(image)) + " channels; give one PSF, or one for each");
  }
  FittedPsfs fitted = {.arguments = settings_.psfs, .findings = findings_};
  std::string spec;
  for (std::size_t channel = 0; channel < channels.size(); ++channel) {
    const Psf& psf = psfs_[psfs_.size() > 1 ? channel : 0];
    Options& options = channels[channel];
    if (channel < psfs_.size()) {
      try {
        validate(image.volume(), psf.stored.shape());
      } catch (const InputError& error) {
        throw InputError("cannot use " + psf.name + " on " + image_name + ": " + error.what() +
                         "; if each plane is a file, give their folder, or a pattern in quotes");
      }
      spec = spec_for(psf, image, fitted, listener);
      if (!spec.empty()) std::ranges::replace(fitted.arguments, psf.spec, spec);
      match_sampling(psf, image, options, fitted, listener);
    } else {
      if (!settings_.given.contains("psf_scale")) options.psf_scale = channels[0].psf_scale;
      if (!settings_.given.contains("psf_scale_z")) options.psf_scale_z = channels[0].psf_scale_z;
    }
    fitted.taps.push_back(&taps_of(psf, spec, options));
  }
  // All channels share these.
  Options shared = channels[0];
  const auto widest =
      std::ranges::max(fitted.taps, {}, [](const Image<double>* taps) { return taps->shape().count(); });
  plan_margins(*widest, image.volume(), settings_.open(), shared, fitted.findings);
  const PixelSize& size =
      image.metadata.pixel_size.z > 0 || !settings_.restores ? image.metadata.pixel_size : psfs_[0].sampling;
  if (!settings_.given.contains("z_weight") && widest->shape().depth > 1 && size.x > 0 && size.z > 0)
    shared.z_weight = size.x / size.z;
  for (Options& options : channels) {
    options.margin = shared.margin;
    options.margin_z = shared.margin_z;
    options.z_weight = shared.z_weight;
  }
  return fitted;
}

}  // namespace phidecon
