#include "src/pipeline/inputs.hpp"

#include <algorithm>
#include <phidecon/error.hpp>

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
    if (std::ranges::count(split(".nd2,.czi,.lif,.dv,.r3d,.mrc,.ims", ','), lower_case(file.extension().string())) > 0)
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
  if (info.format == "JPEG" && !settings.request.srgb.value_or(settings.psfs.empty()))
    listener.note("hint: " + name + " is a JPEG, whose values are rarely linear in light; --srgb decodes them first");
  if (info.axes == "ZYX" && info.extent('X') <= 4 && info.extent('Z') > 4 && settings.read.axes.empty())
    listener.note("hint: " + name + " is taken as a stack, " + info.describe() +
                  "; for a colour picture give --axes YXS");
}

// Null if there is none that suits the image.
std::shared_ptr<ImageSource> open_extension(const fs::path& input, const ImageInfo& info, const std::string& name,
                                            std::optional<int> hdu, Listener& listener) {
  if (!hdu) return nullptr;
  std::shared_ptr<ImageSource> extension = open_image(ImageName(input).file, {.hdu = hdu});
  if (extension->info.shape == info.shape) {
    relabel_axes(extension->info, info.axes);
  } else if (extension->info.shape != std::vector{info.extent('Y'), info.extent('X')}) {
    listener.warn("the " + name + " extension of " + quoted_name(input) + " is " + extension->info.describe() +
                  ", unlike the image, so it is not used");
    return nullptr;
  }
  return extension;
}

// ERR is each pixel's deviation. WHT has no set scale, and what it says is in ERR too.
void open_errors(const fs::path& input, Sources& sources, Listener& listener) {
  const ImageInfo& info = sources.image.source->info;
  if (const auto errors = open_extension(input, info, "ERR", info.metadata.error_hdu, listener)) {
    sources.variance = {"the ERR extension", transformed(errors, [](double error) { return error * error; })};
    listener.note("pixels are weighed by the ERR extension of " + sources.image.name);
  } else if (const auto weights = open_extension(input, info, "WHT", info.metadata.weight_hdu, listener)) {
    const double mean =
        measure(*transformed(weights, [](double weight) { return weight > 0 ? weight : std::nan(""); })).mean;
    if (!(mean > 0)) return;
    sources.weights = {"the WHT extension",
                       transformed(weights, [mean](double weight) { return std::max(weight, 0.0) / mean; })};
    listener.note("pixels are weighed by the WHT extension of " + sources.image.name);
  }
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

Sources open_sources(const fs::path& input, const JobSettings& settings, const Request& request, Listener& listener) {
  const auto open = [&](const fs::path& path, const std::string& role, const ReadOptions& read) {
    if (path.empty()) return Named();
    Named opened = {role + quoted_name(path), open_image(path, read)};
    listener.tell_of(path, opened.source->info);
    return opened;
  };
  if (input.empty()) throw InputError("the input's name is empty");
  Sources sources = {open(input, "", settings.read)};
  const ImageInfo& info = sources.image.source->info;
  hint_at_meaning(info, sources.image.name, settings, listener);
  if (request.dq.value_or(true))
    sources.quality = {"the DQ extension", open_extension(input, info, "DQ", info.metadata.quality_hdu, listener)};
  for (const Role& role : kRoles) {
    if (const std::string file = settings.companion(role.name); !file.empty())
      sources.*role.member = open(file, "the " + std::string(role.name) + " ", {});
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

std::vector<GivenPsf> read_psf_argument(const std::string& argument, std::optional<Index> memory, Listener& listener) {
  if (is_spec(argument)) return {GivenPsf::of_spec(argument)};
  const std::unique_ptr<ImageSource> source = open_image(argument);
  const ImageInfo& info = source->info;
  listener.tell_of(argument, info);
  std::vector<GivenPsf> psfs;
  bool is_grey = true;  // though it may have been saved in colour
  try {
    if (info.extent('T') > 1) throw InputError("a PSF has no time axis, but it is " + info.describe());
    if (info.count() > kMostPsfSamples) throw InputError("it is beyond the limit of 2^28 samples for a PSF");
    require_room_for_psf("it", info.count(), memory);
    for (const PlaneIndex& volume : planes_along(info, "CS")) {
      if (info.is_alpha(volume)) continue;
      const SharedPsf pixels = std::make_shared<Image<double>>(read_volume(*source, volume));
      const Image<double> taps = normalised_psf(*pixels);
      is_grey = is_grey && (psfs.empty() || std::ranges::equal(taps, normalised_psf(*psfs[0].pixels)));
      psfs.push_back({"the PSF " + quoted_name(argument), "", pixels, sampling_of(info), oversampling_of(info)});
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
                                                      : read_psf_argument(settings.psfs[i], request.memory, listener),
                      std::back_inserter(request.psfs));
  }
}

}  // namespace phidecon
