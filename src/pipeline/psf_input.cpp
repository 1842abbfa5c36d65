#include "src/pipeline/psf_input.hpp"

#include <algorithm>
#include <cmath>
#include <phidecon/error.hpp>

#include "src/imaging/options/validation.hpp"
#include "src/imaging/psf/faults.hpp"
#include "src/imaging/psf/spec.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kMostPsfSamples = Index{1} << 28;

void load_file(const std::string& path, const JobSettings& settings, Listener& listener, std::vector<Psf>& psfs) {
  const std::string name = quoted_name(path);
  const std::unique_ptr<ImageSource> source = open_image(path);
  const ImageInfo& info = source->info;
  listener.tell_of(path, info);
  std::vector<Image<double>> channels;
  for (const PlaneIndex& volume : planes_along(info, "CS")) {
    try {
      if (info.extent('T') > 1) throw InputError("a PSF has no time axis, but it is " + info.describe());
      if (info.count() > kMostPsfSamples) throw InputError("it is beyond the limit of 2^28 samples for a PSF");
      if (!info.is_alpha(volume)) channels.push_back(normalised_psf(read_volume(*source, volume)));
    } catch (const InputError& error) {
      throw InputError("cannot use " + name + ": " + error.what());
    }
  }
  // A grey PSF that was saved in colour.
  if (std::ranges::all_of(channels, [&](const auto& taps) { return std::ranges::equal(taps, channels[0]); }))
    channels.resize(1);
  for (Image<double>& taps : channels) {
    psfs.push_back({name, mended_psf(std::move(taps), settings.options()), info.metadata.pixel_size});
    for (const std::string& warning : psf_warnings(psfs.back().taps, settings.options(), "the PSF " + name))
      listener.warn(warning);
  }
}

void compare_pixel_sizes(const Psf& psf, const ImageInfo& image, Listener& listener) {
  const PixelSize ours = psf.pixel_size.in_micrometres();
  const PixelSize theirs = image.metadata.pixel_size.in_micrometres();
  if (ours.unit != theirs.unit || ours.unit == "inch") return;  // dots per inch are for printing
  const auto compare = [&](const std::string& what, double of_psf, double of_image) {
    if (of_psf <= 0 || of_image <= 0 || std::abs(of_psf / of_image - 1) < 0.02) return;
    listener.warn("the " + what + " of the PSF " + psf.name + " is " + rounded_text(of_psf) + " " +
                  printable(ours.unit) + ", but the image's is " + rounded_text(of_image) +
                  "; the PSF is used as it is, so resample it first");
  };
  compare("pixel size", ours.x, theirs.x);
  if (psf.taps.shape().depth > 1) compare("plane spacing", ours.z, theirs.z);
}

}  // namespace

PixelSize pixel_size_of_spec(const std::string& spec) {
  const Widefield optics = parse_psf_spec(spec).optics;
  return optics.dxy > 0 ? PixelSize{optics.dxy / 1000, optics.dxy / 1000, optics.dz / 1000, "um"} : PixelSize{};
}

std::vector<Psf> load_psfs(const JobSettings& settings, Listener& listener) {
  std::vector<Psf> psfs;
  for (const std::string& text : settings.psfs) {
    std::error_code ignored;
    const bool looks_like_spec =
        names_psf_model(text) || (text.find(':') != std::string::npos && text.find('/') == std::string::npos);
    if (looks_like_spec && !std::filesystem::exists(ImageName(text).file, ignored)) {
      psfs.push_back({quoted_name(text), make_psf(text), pixel_size_of_spec(text)});
    } else {
      load_file(text, settings, listener, psfs);
    }
  }
  for (const Psf& psf : psfs) {
    if ((psf.taps.shape().depth > 1) != (psfs[0].taps.shape().depth > 1)) {
      throw InputError("the PSFs " + psfs[0].name + " and " + psf.name + " must both be 2-D or both be 3-D");
    }
  }
  return psfs;
}

Index channels_of(const ImageInfo& image) {
  return image.extent('C') > 1 ? image.extent('C') : image.extent('S') - (image.metadata.has_alpha ? 1 : 0);
}

void check_psfs(const std::vector<Psf>& psfs, const ImageInfo& image, const std::string& image_name,
                Listener& listener) {
  if (psfs.size() > 1 && std::ssize(psfs) != channels_of(image)) {
    throw InputError("there are " + std::to_string(psfs.size()) + " PSFs, but " + image_name + " has " +
                     std::to_string(channels_of(image)) + " channels; give one PSF, or one for each");
  }
  for (const Psf& psf : psfs) {
    try {
      validate(image.volume(), psf.taps.shape());
    } catch (const InputError& error) {
      throw InputError("cannot use " + psf.name + " on " + image_name + ": " + error.what() +
                       "; if each plane is a file, give their folder, or a pattern in quotes");
    }
    compare_pixel_sizes(psf, image, listener);
  }
}

}  // namespace phidecon
