#include "src/pipeline/psf_sources.hpp"

#include <phidecon/error.hpp>

#include "src/imaging/options/validation.hpp"
#include "src/imaging/sources/measurement.hpp"
#include "src/io/image_files.hpp"
#include "src/pipeline/header_facts.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kMostPsfSamples = Index{1} << 28;

constexpr std::array<std::string_view, 4> kModes = {"widefield", "confocal", "twophoton", "lightsheet"};

bool is_spec(const std::string& text) {
  std::error_code ignored;
  return (names_psf_model(text) || (text.find(':') != std::string::npos && text.find('/') == std::string::npos)) &&
         !std::filesystem::exists(ImageName(text).file, ignored);
}

Psf psf_of_spec(const std::string& text) {
  const bool is_complete = parse_psf_spec(text).missing().empty();
  return {quoted_name(text), text, is_complete ? make_psf(text) : Image<double>(), pixel_size_of_spec(text)};
}

std::vector<Psf> psfs_of_file(const std::string& path, Listener& listener) {
  const std::string name = quoted_name(path);
  const std::unique_ptr<ImageSource> source = open_image(path);
  const ImageInfo& info = source->info;
  listener.tell_of(path, info);
  std::vector<Psf> psfs;
  bool is_grey = true;  // though it may have been saved in colour
  for (const PlaneIndex& volume : planes_along(info, "CS")) {
    try {
      if (info.extent('T') > 1) throw InputError("a PSF has no time axis, but it is " + info.describe());
      if (info.count() > kMostPsfSamples) throw InputError("it is beyond the limit of 2^28 samples for a PSF");
      if (info.is_alpha(volume)) continue;
      psfs.push_back({name, "", read_volume(*source, volume), sampling_of(info), oversampling_of(info)});
      is_grey = std::ranges::equal(normalised_psf(psfs.back().stored), normalised_psf(psfs[0].stored)) && is_grey;
    } catch (const InputError& error) {
      throw InputError("cannot use " + name + ": " + error.what());
    }
  }
  if (is_grey) psfs.resize(1);
  return psfs;
}

std::vector<std::string_view> missing_for(const PsfSpec& spec, const ImageInfo& image) {
  std::vector<std::string_view> names = spec.missing();
  if (image.extent('Z') > 1 && !spec.named.contains("dz")) names.emplace_back("dz");
  return names;
}

// `lack` says why the metadata would not do.
Psf psf_of_sources(const PsfClient& client, Index channel, const std::string& lack, std::vector<std::string>& findings,
                   Listener& listener) {
  try {
    const MeasuredPsf measured = measure_psf_in(client.images(channel), {client.saturation}, camera_hints(client.info));
    auto [psf, finding] = cautious_psf(measured);
    findings.push_back(finding);
    for (const std::string& warning : measured.warnings) listener.warn(warning);
    return {.name = "that was measured", .stored = std::move(psf), .is_measured = true};
  } catch (const InputError& error) {
    throw InputError("there is no PSF for " + client.name + ", so give --psf: " + lack + "; and " + error.what());
  }
}

}  // namespace

PixelSize pixel_size_of_spec(const std::string& spec) {
  const Widefield optics = parse_psf_spec(spec).optics();
  return optics.dxy > 0 ? PixelSize{optics.dxy / 1000, optics.dxy / 1000, optics.dz / 1000, "um"} : PixelSize{};
}

std::vector<Psf> read_psf_argument(const std::string& argument, Listener& listener) {
  return is_spec(argument) ? std::vector{psf_of_spec(argument)} : psfs_of_file(argument, listener);
}

std::optional<Psf> own_psf(const Psf* given, const PsfClient& client, Index channel, bool adds_depth,
                           std::vector<std::string>& findings, Listener& listener) {
  const std::string mode = mode_of(client.info, channel);
  if (given == nullptr && std::ranges::count(kModes, mode) == 0) {
    return psf_of_sources(client, channel, "its mode, " + printable(mode) + ", has no model", findings, listener);
  }
  if (given != nullptr && (given->spec.empty() || (given->is_complete() && !adds_depth))) return std::nullopt;
  const PsfSpec stated = parse_psf_spec(given != nullptr ? given->spec : mode);
  if (!stated.is_microscope()) return std::nullopt;
  const PsfSpec spec = with_file_optics(stated, client.info, channel);
  if (given != nullptr && given->is_complete() && spec.named == stated.named) return std::nullopt;
  if (const auto names = missing_for(spec, client.info);
      !names.empty() && (given == nullptr || !given->is_complete())) {
    if (given == nullptr)
      return psf_of_sources(client, channel, "for " + mode + ", its metadata lack " + joined(names), findings,
                            listener);
    throw InputError("the PSF spec " + given->name + " lacks " + joined(names) + ", which " + client.name +
                     " does not state");
  }
  findings.push_back("the PSF, with the optics in the file, is " + spec.text());
  return psf_of_spec(spec.text());
}

}  // namespace phidecon
