#include "src/pipeline/job_input.hpp"

#include <algorithm>
#include <phidecon/error.hpp>
#include <span>

#include "kernels/samples.hpp"
#include "src/io/axis_labels.hpp"
#include "src/io/file_stack.hpp"
#include "src/pipeline/srgb.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

template <class Change>
std::shared_ptr<ImageSource> with_values(const std::shared_ptr<ImageSource>& source, Change change) {
  const auto read = [source, change](const PlaneIndex& plane, const Rectangle& region, double* values) {
    source->read(plane, region, values);
    for (double& value : std::span(values, static_cast<std::size_t>(region.height * region.width)))
      value = change(value);
  };
  return std::make_shared<FunctionSource>(source->info, read, source->resident_bytes());
}

std::shared_ptr<ImageSource> in_linear_light(const std::shared_ptr<ImageSource>& source) {
  if (!source) return nullptr;
  return with_values(source,
                     [white = source->info.white()](double value) { return white * srgb_to_linear(value / white); });
}

std::shared_ptr<ImageSource> without_flagged(const std::shared_ptr<ImageSource>& source,
                                             const std::shared_ptr<ImageSource>& quality) {
  if (!quality) return source;
  const auto read = [source, quality](const PlaneIndex& plane, const Rectangle& region, double* values) {
    std::vector<double> flags(static_cast<std::size_t>(region.height * region.width));
    source->read(plane, region, values);
    quality->read(plane, region, flags.data());
    std::transform(flags.begin(), flags.end(), values, values,
                   [](double flag, double value) { return flag == 0 ? value : std::nan(""); });
  };
  return std::make_shared<FunctionSource>(source->info, read);
}

// While the values are still double, and for saturation, as the file has them.
std::shared_ptr<ImageSource> as_light(std::shared_ptr<ImageSource> source, const Options& options, bool is_srgb) {
  if (const std::optional<double> level = options.saturation) {
    const bool is_float = source->info.type == SampleType::kFloat32 && std::abs(*level) < 1e38;
    source = with_values(source, Intake{.saturation = is_float ? static_cast<float>(*level) : *level});
  }
  if (is_srgb) source = in_linear_light(source);
  return options.offset != 0 ? with_values(source, Intake{.offset = options.offset}) : source;
}

void check_meaning(const ImageInfo& info, const std::string& name, const JobSettings& settings, Listener& listener) {
  if (info.metadata.is_cmyk) throw InputError("cannot deblur " + name + ": CMYK is ink, not light; convert it to RGB");
  if (!info.metadata.colour_filter.empty()) {
    throw InputError("cannot deblur " + name + ": it is a Bayer mosaic (" + printable(info.metadata.colour_filter) +
                     "), whose colours would be blended; debayer it first");
  }
  if (info.format == "JPEG" && !settings.srgb) {
    listener.note("hint: " + name + " is a JPEG, whose values are rarely linear in light; --srgb decodes them first");
  }
  if (info.axes == "ZYX" && info.extent('X') <= 4 && info.extent('Z') > 4 && settings.read.axes.empty()) {
    listener.note("hint: " + name + " is taken as a stack, " + info.describe() +
                  "; for a colour picture give --axes YXS");
  }
}

std::vector<std::filesystem::path> files_behind(const std::filesystem::path& name, const ImageSource* source) {
  if (source == nullptr) return {};
  std::vector<std::filesystem::path> files = source->info.other_files;
  if (const std::filesystem::path own = ImageName(name).file; !names_file_stack(own)) files.insert(files.begin(), own);
  return files;
}

}  // namespace

JobInput::JobInput(const std::filesystem::path& path, const std::filesystem::path& output, const JobSettings& settings,
                   PsfSet& psfs, Listener& listener)
    : JobInput(path, settings, listener) {
  if (psfs.count() > 1) options_.resize(static_cast<std::size_t>(channels_of(info())), settings.options());
  const Options as_stored;
  FrameBuffers buffers(settings.options().precision);
  const PsfClient client = {info(), quoted_name(path),
                            [&](Index channel) { return images_of(channel, as_stored, buffers); },
                            settings.srgb ? std::nullopt : settings.options().saturation};
  psfs_ = psfs.fit_to(client, output, options_, listener);
}

JobInput::JobInput(const std::filesystem::path& path, const JobSettings& settings, Listener& listener)
    : stored_(open_image(path, settings.read)), is_srgb_(settings.srgb), has_given_axes_(!settings.read.axes.empty()) {
  const std::string name = quoted_name(path);
  listener.tell_of(path, info());
  check_meaning(info(), name, settings, listener);
  if (settings.channels.size() > 1 && std::ssize(settings.channels) != channels_of(info())) {
    throw InputError("a flag has " + std::to_string(settings.channels.size()) + " values, but " + name + " has " +
                     std::to_string(channels_of(info())) + " channels");
  }
  options_ = settings.channels;
  if (info().extent('C') > 1) options_.resize(static_cast<std::size_t>(channels_of(info())), settings.options());
  if (info().metadata.quality_hdu) open_quality(path, settings, listener);
  volumes_ = planes_along(info(), "CST");
  std::erase_if(volumes_, [&](const PlaneIndex& volume) { return info().is_alpha(volume); });

  companions_ = {open_companion(settings.background, "background", listener),
                 open_companion(settings.mask, "mask", listener), open_companion(settings.truth, "truth", listener)};
  files_ = {files_behind(path, stored_.get()), files_behind(settings.background, companions_[0].get()),
            files_behind(settings.mask, companions_[1].get()), files_behind(settings.truth, companions_[2].get())};
  if (settings.srgb) {
    for (const std::size_t role : {0U, 2U}) companions_[role] = in_linear_light(companions_[role]);
  }
}

void JobInput::open_quality(const std::filesystem::path& path, const JobSettings& settings, Listener& listener) {
  if (!settings.dq.value_or(settings.restores)) {
    if (!settings.dq && settings.mask.empty())
      listener.warn(quoted_name(path) + " has a DQ extension; --dq leaves out the pixels that it flags");
    return;
  }
  quality_ = open_image(ImageName(path).file, {.hdu = info().metadata.quality_hdu});
  if (quality_->info.shape == info().shape) {
    relabel_axes(quality_->info, info().axes);
  } else if (quality_->info.shape != std::vector{info().extent('Y'), info().extent('X')}) {
    listener.warn("the DQ extension of " + quoted_name(path) + " is " + quality_->info.describe() +
                  ", unlike the image, so it is not used");
    quality_.reset();
  }
}

// An axis that it lacks is repeated, so one plane can mask a whole series.
std::shared_ptr<ImageSource> JobInput::open_companion(const std::filesystem::path& path, const std::string& role,
                                                      Listener& listener) const {
  if (path.empty()) return nullptr;
  std::shared_ptr<ImageSource> source = open_image(path);
  const ImageInfo& other = source->info;
  listener.tell_of(path, other);
  const bool has_same_plane = other.format == "NPY" || other.axes.find('Y') == info().axes.find('Y');
  if (other.shape == info().shape && other.axes != info().axes && has_same_plane)
    relabel_axes(source->info, info().axes);
  for (const char axis : std::string_view("TCZYXS")) {
    if (other.extent(axis) == info().extent(axis) || (other.extent(axis) == 1 && axis != 'Y' && axis != 'X')) continue;
    throw InputError("the " + role + " " + quoted_name(path) + " is " + other.describe() + ", but the image is " +
                     info().describe());
  }
  return source;
}

std::string JobInput::describe() const {
  const bool may_be_colour =
      info().axes == "ZYX" && info().extent('Z') == 3 && info().metadata.pixel_size.z <= 0 && !has_given_axes_;
  return info().format + ", " + info().describe() + " " + std::string(type_name(info().type)) + ", pixel size " +
         info().metadata.pixel_size.describe() +
         (may_be_colour ? "; if its three planes are colours, give --axes SYX" : "");
}

Index JobInput::channel_of(const PlaneIndex& volume) const {
  if (channels() == 1) return 0;
  return info().extent('C') > 1 ? volume.c : volume.s;
}

ImageSet JobInput::images_of(Index channel, const Options& options, FrameBuffers& buffers) {
  std::vector<PlaneIndex> own = volumes_;
  std::erase_if(own, [&](const PlaneIndex& volume) { return channel_of(volume) != channel; });
  return {info().volume(), std::ssize(own), [this, own, &options, &buffers](Index image, const Box& box) {
            return read(own[static_cast<std::size_t>(image)], box, options, buffers);
          }};
}

int JobInput::images() const { return 4 - static_cast<int>(std::ranges::count(companions_, nullptr)); }

Index JobInput::resident_bytes() const {
  Index bytes = stored_->resident_bytes() + (quality_ ? quality_->resident_bytes() : 0);
  for (const auto& companion : companions_) bytes += companion ? companion->resident_bytes() : 0;
  return bytes;
}

Frame JobInput::read(const PlaneIndex& volume, const Box& box, const Options& options, FrameBuffers& buffers,
                     MutableImageView image) {
  const std::scoped_lock lock(mutex_);
  if (!image) image = buffers.view(0, box.shape);
  read_volume(*as_light(without_flagged(stored_, quality_), options, is_srgb_), volume, box.origin, image);
  Frame frame(image);
  const std::array views = {&frame.background, &frame.mask, &frame.truth};
  for (std::size_t role = 0; role < views.size(); ++role) {
    if (!companions_[role]) continue;
    const MutableImageView view = buffers.view(role + 1, box.shape);
    read_volume(*companions_[role], volume, box.origin, view);
    *views[role] = view;
  }
  return frame;
}

}  // namespace phidecon
