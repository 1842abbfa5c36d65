#include "src/pipeline/inputs.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <phidecon/error.hpp>

#include "kernels/samples.hpp"
#include "src/data/axis_labels.hpp"
#include "src/data/calibration.hpp"
#include "src/data/header_facts.hpp"
#include "src/io/file_stack.hpp"
#include "src/io/foreign_formats.hpp"
#include "src/model/validation.hpp"
#include "src/pipeline/destinations.hpp"
#include "src/platform/shell.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

namespace fs = std::filesystem;

constexpr Index kMostPsfSamples = Index{1} << 28;

// Each of these is a whole experiment, not a plane.
std::vector<std::string> microscope_files_in(const fs::path& folder) {
  std::error_code ignored;
  if (!fs::is_directory(folder, ignored) || is_zarr_store(folder) || !files_of_stack(folder).empty()) return {};
  std::vector<std::string> files;
  for (const fs::path& file : files_of_stack(folder / "*")) {
    if (is_among(lower_case(file.extension().string()), ".nd2 .czi .lif .dv .r3d .mrc .ims"))
      files.push_back(file.string());
  }
  return files;
}

// Where the shell leaves *.tif to us, it is a batch if the results go to a folder, and otherwise one stack.
std::vector<std::string> files_named_by(const std::string& argument, const JobSettings& settings) {
  std::vector<std::string> files = microscope_files_in(argument);
  std::error_code ignored;
  if (!kShellExpandsPatterns && names_folder(settings.outputs.image) && !fs::exists(argument, ignored)) {
    for (const fs::path& file : files_of_stack(argument)) files.push_back(file.string());
  }
  return files.empty() ? std::vector{argument} : files;
}

Index series_in(const std::string& input) {
  try {
    return ImageName(input).part.empty() ? open_image(input)->info.series_count : 1;
  } catch (const InputError&) {
    return 1;  // its own job will say why
  }
}

void hint_at_meaning(const ImageInfo& info, const std::string& name, const JobSettings& settings, Listener& listener) {
  if (info.axes == "ZYX" && info.extent('X') <= 4 && info.extent('Z') > 4 && settings.read.axes.empty())
    listener.note("hint: " + name + " is taken as a stack, " + info.describe() +
                  "; for a colour picture give --axes YXS");
}

// Empty if there is none that suits the image.
Named open_extension(const fs::path& input, const ImageInfo& info, const std::optional<FitsExtension>& which,
                     Listener& listener) {
  if (!which) return {};
  Named extension = {"the " + which->name + " extension", open_image(ImageName(input).file, {.hdu = which->hdu})};
  ImageInfo& own = extension.source->info;
  if (own.shape == info.shape) {
    relabel_axes(own, info.axes);
  } else if (own.shape != std::vector{info.extent('Y'), info.extent('X')}) {
    listener.warn(extension.name + " of " + quoted_name(input) + " is " + own.describe() +
                  ", unlike the image, so it is not used");
    return {};
  }
  return extension;
}

// A weight has no set scale. Beside an uncertainty it says only which pixels were observed.
void open_errors(const fs::path& input, Sources& sources, Listener& listener) {
  const ImageInfo& info = sources.image.source->info;
  const Named errors = open_extension(input, info, info.metadata.error, listener);
  const Named weights = open_extension(input, info, info.metadata.weight, listener);
  if (errors.source) {
    // An inverse variance of 0, and the negative variance by which some pipelines mark a pixel, leave it out.
    const auto variance_of = [power = info.metadata.error.value().power](double value) {
      const double variance = power == 2 ? value * value : (power == 1 ? value : 1 / value);
      return variance >= 0 ? variance : std::nan("");
    };
    sources.variance = {errors.name, transformed(errors.source, variance_of)};
    if (weights.source)
      sources.weights = {weights.name, transformed(weights.source, [](double weight) { return weight > 0 ? 1 : 0; })};
  } else if (weights.source) {
    const double mean =
        measure(*transformed(weights.source, [](double weight) { return weight > 0 ? weight : std::nan(""); })).mean;
    if (!(mean > 0)) return;
    sources.weights = {weights.name,
                       transformed(weights.source, [mean](double weight) { return std::max(weight, 0.0) / mean; })};
  }
  if (errors.source || weights.source)
    listener.note("pixels are weighed by " + (errors.source ? errors : weights).name + " of " + sources.image.name);
}

// A kernel that is saved as a picture is grey and linear, unless it says otherwise. One in colour was cut from the
// photograph, and is encoded as that is.
Transfer transfer_of_psf(ImageSource& psf, const Request& request) {
  const bool has_colours = psf.info.extent('S') >= 3 && !is_floating(psf.info.type) &&
                           !std::ranges::equal(read_volume(psf, {.s = 0}), read_volume(psf, {.s = 1}));
  return psf.info.metadata.transfer || has_colours ? request.transfer_of(psf.info) : kLinear;
}

bool is_spec(const std::string& text) {
  std::error_code ignored;
  const bool has_form = names_psf_model(text) || lower_case(text) == kNoPsf || lower_case(text) == kBlindPsf ||
                        (text.find(':') != std::string::npos && !fs::path(text).has_parent_path());
  return has_form && !fs::exists(ImageName(text).file, ignored);
}

}  // namespace

std::vector<std::string> listed_inputs(const JobSettings& settings) {
  std::vector<std::string> inputs;
  for (const std::string& argument : settings.inputs) {
    for (const std::string& file : files_named_by(argument, settings)) {
      const Index count = settings.all_series ? series_in(file) : 1;
      for (Index series = 0; series < count; ++series)
        inputs.push_back(count > 1 ? file + "[" + std::to_string(series) + "]" : file);
    }
  }
  return inputs;
}

Named open_named(const fs::path& path, const std::string& role, const ReadOptions& read, Listener& listener) {
  if (path.empty()) throw InputError("the input's name is empty");
  Named opened = {role + quoted_name(path), open_image(path, read)};
  listener.tell_of(path, opened.source->info);
  return opened;
}

JobSettings settings_for_chip(JobSettings settings, std::size_t chip, std::size_t chips) {
  for (auto& [role, file] : settings.companions) {
    if (chips <= 1 || file.empty()) continue;
    const std::vector<int> own = open_image(file)->info.chips;
    if (own.size() != chips) {
      throw InputError(fmt::format("the input has {} chips, but the {} {} has not; choose one of them with --hdu",
                                   chips, role, quoted_name(file)));
    }
    file += fmt::format("[{}]", own[chip]);
  }
  return settings;
}

Sources open_sources(const fs::path& input, const JobSettings& settings, const Request& request, Listener& listener) {
  return with_companions(open_named(input, "", settings.read, listener), input, settings, request, listener);
}

Sources with_companions(Named image, const fs::path& input, const JobSettings& settings, const Request& request,
                        Listener& listener) {
  Sources sources = {std::move(image)};
  const ImageInfo& info = sources.image.source->info;
  hint_at_meaning(info, sources.image.name, settings, listener);
  if (request.dq.value_or(true)) sources.quality = open_extension(input, info, info.metadata.quality, listener);
  for (const Role& role : kRoles) {
    if (const std::string file = settings.companion(role.name); !file.empty())
      sources.*role.member = open_named(file, "the " + std::string(role.name) + " ", {}, listener);
  }
  normalise_flat(sources.flat);
  if (request.errors.value_or(true) && !sources.variance.source && !sources.weights.source)
    open_errors(input, sources, listener);
  return sources;
}

std::vector<fs::path> files_behind(const fs::path& name, const ImageSource* source) {
  if (source == nullptr) return {};
  std::vector<fs::path> files = source->info.other_files;
  if (const fs::path own = ImageName(name).file; !names_file_stack(own)) files.insert(files.begin(), own);
  return files;
}

std::string describe_input(const ImageInfo& info, const ReadOptions& read) {
  const bool may_be_colour =
      info.axes == "ZYX" && info.extent('Z') == 3 && info.metadata.pixel_size.z <= 0 && read.axes.empty();
  return info.format + ", " + info.describe() + " " + std::string(type_name(info.type)) + ", pixel size " +
         info.metadata.pixel_size.describe() +
         (may_be_colour ? "; if its three planes are colours, give --axes SYX" : "");
}

std::vector<GivenPsf> read_psf_argument(const std::string& argument, const Request& request, Listener& listener) {
  if (is_spec(argument)) return {GivenPsf::of_spec(argument)};
  const std::unique_ptr<ImageSource> source = open_image(argument);
  const ImageInfo& info = source->info;
  listener.tell_of(argument, info);
  std::vector<GivenPsf> psfs;
  bool is_grey = true;  // though it may have been saved in colour
  try {
    if (info.extent('T') > 1) throw InputError("a PSF has no time axis, but it is " + info.describe());
    if (info.count() > kMostPsfSamples) throw InputError("it is beyond the limit of 2^28 samples for a PSF");
    require_room_for_psf("it", info.count(), request.memory);
    const Transfer transfer = transfer_of_psf(*source, request);
    for (const PlaneIndex& volume : planes_along(info, "CS")) {
      if (info.is_alpha(volume)) continue;
      const auto pixels = std::make_shared<Image<double>>(read_volume(*source, volume));
      transfer.decode({pixels->begin(), pixels->end()}, info.white());
      const Image<double> taps = normalised_psf(*pixels);
      is_grey = is_grey && (psfs.empty() || std::ranges::equal(taps, normalised_psf(*psfs[0].pixels)));
      psfs.push_back(
          {"the PSF " + quoted_name(without_folder(argument)), "", pixels, sampling_of(info), oversampling_of(info)});
    }
  } catch (const InputError& error) {
    throw InputError("cannot use " + quoted_name(argument) + ": " + error.what());
  }
  if (is_grey) psfs.resize(1);
  return psfs;
}

void read_psfs(JobSettings& settings, Listener& listener) {
  Request& request = settings.request;
  for (std::size_t i = 0; i < settings.psfs.size(); ++i) {
    std::ranges::move(settings.psf_arrays.contains(i) ? std::vector{settings.psf_arrays.at(i)}
                                                      : read_psf_argument(settings.psfs[i], request, listener),
                      std::back_inserter(request.psfs));
  }
}

}  // namespace phidecon
