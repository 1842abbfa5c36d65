#include "src/pipeline/job_input.hpp"

#include <algorithm>
#include <phidecon/error.hpp>
#include <span>

#include "src/pipeline/srgb.hpp"

namespace phidecon {
namespace {

std::shared_ptr<ImageSource> in_linear_light(const std::shared_ptr<ImageSource>& source) {
  if (!source) return nullptr;
  const auto read = [source, white = source->info.white()](const PlaneIndex& plane, const Rectangle& region,
                                                           double* values) {
    source->read(plane, region, values);
    for (double& value : std::span(values, static_cast<std::size_t>(region.height * region.width))) {
      value = white * srgb_to_linear(value / white);
    }
  };
  return std::make_shared<FunctionSource>(source->info, read, source->resident_bytes());
}

}  // namespace

JobInput::JobInput(const std::filesystem::path& path, const JobSettings& settings, const std::vector<Psf>& psfs,
                   Listener& listener)
    : psfs_(psfs), stored_(open_image(path, settings.read)), image_(stored_) {
  const std::string name = quoted_name(path);
  for (const std::string& note : info().notes) listener.note(name + ": " + note);
  if (info().metadata.is_cmyk)
    throw InputError("cannot deblur " + name + ": CMYK is ink, not light; convert it to RGB");
  if (info().format == "JPEG" && !settings.srgb) {
    listener.note("hint: " + name + " is a JPEG, whose values are rarely linear in light; --srgb decodes them first");
  }
  if (info().axes == "ZYX" && info().extent('X') <= 4 && info().extent('Z') > 4 && settings.read.axes.empty()) {
    listener.note("hint: " + name + " is taken as a stack, " + info().describe() +
                  "; for a colour picture give --axes YXS");
  }
  check_psfs(psfs, info(), name, listener);
  if (settings.lambdas.size() > 1 && std::ssize(settings.lambdas) != channels_of(info())) {
    throw InputError("there are " + std::to_string(settings.lambdas.size()) + " lambdas, but " + name + " has " +
                     std::to_string(channels_of(info())) + " channels");
  }
  if (info().extent('C') > 1 || psfs.size() > 1 || settings.lambdas.size() > 1) channels_ = channels_of(info());
  volumes_ = planes_along(info(), "CST");
  std::erase_if(volumes_, [&](const PlaneIndex& volume) { return info().is_alpha(volume); });

  companions_ = {open_companion(settings.background, "background"), open_companion(settings.mask, "mask"),
                 open_companion(settings.truth, "truth")};
  if (settings.srgb) {
    image_ = in_linear_light(image_);
    for (const std::size_t role : {0U, 2U}) companions_[role] = in_linear_light(companions_[role]);
  }
}

// An axis that it lacks is repeated, so one plane can mask a whole series.
std::shared_ptr<ImageSource> JobInput::open_companion(const std::filesystem::path& path,
                                                      const std::string& role) const {
  if (path.empty()) return nullptr;
  std::shared_ptr<ImageSource> source = open_image(path);
  const ImageInfo& other = source->info;
  const bool has_same_plane = other.format == "NPY" || other.axes.find('Y') == info().axes.find('Y');
  if (other.shape == info().shape && other.axes != info().axes && has_same_plane) relabel_axes(*source, info().axes);
  for (const char axis : std::string_view("TCZYXS")) {
    if (other.extent(axis) == info().extent(axis) || (other.extent(axis) == 1 && axis != 'Y' && axis != 'X')) continue;
    throw InputError("the " + role + " " + quoted_name(path) + " is " + other.describe() + ", but the image is " +
                     info().describe());
  }
  return source;
}

Index JobInput::channel_of(const PlaneIndex& volume) const {
  if (channels_ == 1) return 0;
  return info().extent('C') > 1 ? volume.c : volume.s;
}

const Image<double>& JobInput::psf_of(Index channel) const {
  return psfs_[psfs_.size() > 1 ? static_cast<std::size_t>(channel) : 0].taps;
}

int JobInput::images() const { return 4 - static_cast<int>(std::ranges::count(companions_, nullptr)); }

Index JobInput::resident_bytes() const {
  Index bytes = image_->resident_bytes();
  for (const auto& companion : companions_) bytes += companion ? companion->resident_bytes() : 0;
  return bytes;
}

Frame JobInput::read(const PlaneIndex& volume, const Box& box, FrameBuffers& buffers, MutableImageView image) {
  const std::scoped_lock lock(mutex_);
  if (!image) image = buffers.view(0, box.shape);
  read_volume(*image_, volume, box.origin, image);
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
