#include "src/pipeline/psf_input.hpp"

#include <algorithm>
#include <cmath>
#include <phidecon/error.hpp>

#include "src/imaging/options/table.hpp"
#include "src/imaging/options/validation.hpp"
#include "src/imaging/psf/margins.hpp"
#include "src/imaging/psf/mending.hpp"
#include "src/imaging/psf/spec.hpp"
#include "src/pipeline/header_facts.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// Ratios of pixel sizes. Nearer to 1 is the same sampling, and beyond the second, a wrong header.
constexpr double kSameSampling = 0.02;
constexpr double kMostResampling = 24;

void require_alike(const Psf& first, const Psf& other) {
  if (first.is_complete() && other.is_complete() &&
      (first.stored.shape().depth > 1) != (other.stored.shape().depth > 1))
    throw InputError("the PSFs " + first.name + " and " + other.name + " must both be 2-D or both be 3-D");
}

void require_suitable(const Psf& psf, const PsfClient& client) {
  try {
    validate(client.info.volume(), psf.stored.shape());
  } catch (const InputError& error) {
    throw InputError("cannot use " + psf.name + " on " + client.name + ": " + error.what() +
                     "; if each plane is a file, give their folder, or a pattern in quotes");
  }
}

void add_once(std::vector<std::string>& lines, const std::string& line) {
  if (std::ranges::count(lines, line) == 0) lines.push_back(line);
}

}  // namespace

Index channels_of(const ImageInfo& image) {
  return image.extent('C') > 1 ? image.extent('C') : image.extent('S') - (image.metadata.has_alpha ? 1 : 0);
}

PsfSet::PsfSet(JobSettings& settings, Listener& listener) : settings_(settings) {
  for (const std::string& text : settings.psfs)
    std::ranges::move(read_psf_argument(text, listener), std::back_inserter(given_));
  Options mends = settings.options();
  for (const Psf& psf : given_) {
    require_alike(given_[0], psf);
    if (psf.spec.empty()) plan_mending(psf.stored, settings.open(), "the PSF " + psf.name, mends, findings_);
  }
  for (Options& channel : settings.channels) {
    channel.psf_centre = mends.psf_centre;
    channel.psf_denoise = mends.psf_denoise;
    channel.psf_subtract_pedestal = mends.psf_subtract_pedestal;
  }
  for (const Psf& psf : given_) {
    if (!psf.spec.empty()) continue;
    for (const std::string& warning : psf_warnings(psf.stored, mends, "the PSF " + psf.name)) listener.warn(warning);
  }
}

// Images with the same optics share a PSF, and so a solver.
const Psf& PsfSet::psf_for(const PsfClient& client, Index channel, std::vector<std::string>& findings,
                           Listener& listener) {
  const Psf* given = given_.empty() ? nullptr : &given_[given_.size() > 1 ? static_cast<std::size_t>(channel) : 0];
  std::optional<Psf> own = own_psf(given, client, channel, settings_.restores, findings, listener);
  if (!own) return *given;
  const auto known = std::ranges::find(of_images_, own->spec, &Psf::spec);
  return !own->is_measured && known != of_images_.end() ? *known : of_images_.emplace_back(std::move(*own));
}

// A spec has no faults to mend.
const Image<double>& PsfSet::taps_of(const Psf& psf, const std::string& spec, const Options& options) {
  const bool is_resampled = options.psf_scale != 1 || options.psf_scale_z != 1;
  if (!spec.empty() && spec == psf.spec && !is_resampled) return psf.stored;
  const std::tuple key = {&psf, spec, options.psf_scale, options.psf_scale_z};
  if (const auto known = made_.find(key); known != made_.end()) return known->second;
  Image<double> taps = spec.empty() ? mended_psf(psf.stored, options) : make_psf(spec);
  if (!spec.empty() && is_resampled)
    taps = mended_psf(taps, {.psf_scale = options.psf_scale, .psf_scale_z = options.psf_scale_z});
  return made_[key] = std::move(taps);
}

std::string PsfSet::spec_for(const Psf& psf, const ImageInfo& image, FittedPsfs& fitted, Listener& listener) const {
  if (psf.spec.empty()) return "";
  if (const std::optional<std::string> warning = sampling_warning(parse_psf_spec(psf.spec))) listener.warn(*warning);
  std::string whole = fit_psf_spec(psf.spec, image.volume());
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

FittedPsfs PsfSet::fit_to(const PsfClient& client, const std::filesystem::path& output, std::vector<Options>& channels,
                          Listener& listener) {
  const ImageInfo& image = client.info;
  if (count() > 1 && count() != channels_of(image)) {
    throw InputError("there are " + std::to_string(count()) + " PSFs, but " + client.name + " has " +
                     std::to_string(channels_of(image)) + " channels; give one PSF, or one for each");
  }
  FittedPsfs fitted = {.findings = findings_};
  std::vector<const Psf*> psfs;
  std::vector<std::string> specs;
  for (Index channel = 0; Options & options : channels) {
    std::vector<std::string> lines;
    const Psf& psf = *psfs.emplace_back(&psf_for(client, channel, lines, listener));
    for (const std::string& line : lines) fitted.findings.push_back(channel_prefix(channels.size(), channel) + line);
    require_alike(*psfs[0], psf);
    if (channel == 0 || &psf != psfs[0]) {
      require_suitable(psf, client);
      specs.push_back(spec_for(psf, image, fitted, listener));
      match_sampling(psf, image, options, fitted, listener);
    } else {
      specs.push_back(specs[0]);
      if (!settings_.given.contains("psf_scale")) options.psf_scale = channels[0].psf_scale;
      if (!settings_.given.contains("psf_scale_z")) options.psf_scale_z = channels[0].psf_scale_z;
    }
    fitted.taps.push_back(&taps_of(psf, specs.back(), options));
    if (psf.is_measured) {
      if (!settings_.given.contains("prior")) options.prior = prior_for_measured_psf(options);
      const std::string suffix = ".psf" + (channels.size() > 1 ? std::to_string(channel) : "") + ".npy";
      specs.back() = std::filesystem::path(output).replace_extension(suffix).string();
      fitted.measured[specs.back()] = &psf.stored;
    }
    ++channel;
  }
  // With one argument for all channels, or none, each may have come to its own.
  fitted.arguments = settings_.psfs.size() > 1 || specs[0].empty() ? settings_.psfs : specs;
  for (std::size_t i = 0; fitted.arguments.size() == specs.size() && i < specs.size(); ++i) {
    if (!specs[i].empty()) fitted.arguments[i] = specs[i];
  }
  if (std::ranges::count(fitted.arguments, fitted.arguments[0]) == std::ssize(fitted.arguments) &&
      settings_.psfs.size() <= 1)
    fitted.arguments.resize(1);
  plan_shared(image, *psfs[0], channels, fitted);
  return fitted;
}

void PsfSet::plan_shared(const ImageInfo& image, const Psf& first, std::vector<Options>& channels,
                         FittedPsfs& fitted) const {
  Options shared = channels[0];
  const auto widest =
      std::ranges::max(fitted.taps, {}, [](const Image<double>* taps) { return taps->shape().count(); });
  plan_margins(*widest, image.volume(), settings_.open(), shared, fitted.findings);
  const PixelSize& size =
      image.metadata.pixel_size.z > 0 || !settings_.restores ? image.metadata.pixel_size : first.sampling;
  if (!settings_.given.contains("z_weight") && widest->shape().depth > 1 && size.x > 0 && size.z > 0)
    shared.z_weight = size.x / size.z;
  for (Options& options : channels) {
    options.margin = shared.margin;
    options.margin_z = shared.margin_z;
    options.z_weight = shared.z_weight;
  }
}

}  // namespace phidecon
