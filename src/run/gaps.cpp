#include "src/run/gaps.hpp"

#include "kernels/geometry.hpp"
#include "kernels/samples.hpp"
#include "src/data/calibration.hpp"
#include "src/model/psf/faults.hpp"

namespace phidecon {
namespace {

// Half the side of the square that holds nine tenths of the light in focus.
Index reach_of(const Image<double>& psf) {
  constexpr Index kLeast = 3;
  constexpr Index kMost = 12;
  const Shape& shape = psf.shape();
  const Index z = peak_of(psf)[0];
  std::array<double, kMost + 2> rings = {};
  double all = 0;
  for_each_pixel({1, shape.height, shape.width}, [&](Index, Index y, Index x) {
    rings[std::min(std::max(std::abs(y - shape.height / 2), std::abs(x - shape.width / 2)), kMost + 1)] += psf(z, y, x);
    all += psf(z, y, x);
  });
  Index reach = 0;
  for (double held = rings[0]; held < 0.9 * all && reach < kMost;) held += rings[++reach];
  return std::max(reach, kLeast);
}

// Every pixel within `reach` of one that has `value`, along x and along y, takes it.
void spread(std::vector<char>& pixels, const Rectangle& region, char value, Index reach) {
  const auto along = [&](Index lines, Index between, Index length, Index step) {
    const std::vector<char> before = pixels;
    for (Index line = 0; line < lines; ++line) {
      for (Index i = 0, done = 0; i < length; ++i) {
        if (before[line * between + i * step] != value) continue;
        for (done = std::max(done, i - reach); done < std::min(i + reach + 1, length); ++done)
          pixels[line * between + done * step] = value;
      }
    }
  };
  along(region.height, region.width, region.width, 1);
  along(region.width, 1, region.height, region.width);
}

}  // namespace

Gaps::Gaps(const Dataset& data, const Plan& plan) : data_(data), plan_(plan) {
  for (Index channel = 0; channel < plan.count(); ++channel) reaches_.push_back(reach_of(plan.psf_of(channel)));
}

// A gap is the union of the squares, of the PSF's width, that have no data in them: a morphological opening.
void Gaps::blank(const PlaneIndex& plane, const Rectangle& region, std::span<double> values, bool pads) const {
  const Sources& sources = data_.sources();
  const Index volume = data_.volume_of(plane);
  const Index channel = plan_.channel_of(data_, volume);
  Reading reading = plan_.reading(plan_.options_of(channel));
  reading.camera.saturation.reset();
  const std::optional<double> fill = reading.camera.fill;
  if (!is_floating(data_.info().type) && !fill && !sources.quality.source && !sources.weights.source &&
      !sources.variance.source && !sources.flat.source)
    return;
  Calibration calibration(sources, reading, volume);
  const double padding = fill.value_or(std::nan("")) - reading.camera.offset;
  const auto lacks_data = [padding](double light) { return !std::isfinite(light) || light == padding; };
  const auto light_in = [&](Index z, const Rectangle& part) {
    std::vector<double> light(static_cast<std::size_t>(part.height * part.width));
    calibration.light({plane.t, plane.c, z, plane.s}, part, light.data());
    return light;
  };
  const std::vector<double> own = light_in(plane.z, region);
  if (std::ranges::none_of(own, lacks_data)) return;

  const Shape whole = data_.info().volume();
  const Index reach = reaches_[channel];
  Rectangle around = {std::max<Index>(region.y - 2 * reach, 0), std::max<Index>(region.x - 2 * reach, 0)};
  around.height = std::min(region.y + region.height + 2 * reach, whole.height) - around.y;
  around.width = std::min(region.x + region.width + 2 * reach, whole.width) - around.x;
  std::vector<char> is_gap(static_cast<std::size_t>(around.height * around.width), 1);
  // Under a 3-D PSF, the planes on either side see it too.
  const Index beside = plan_.has_depth() ? 1 : 0;
  for (Index z = std::max<Index>(plane.z - beside, 0); z <= std::min(plane.z + beside, whole.depth - 1); ++z) {
    std::ranges::transform(light_in(z, around), is_gap, is_gap.begin(),
                           [&](double light, char so_far) -> char { return so_far != 0 && lacks_data(light) ? 1 : 0; });
  }
  spread(is_gap, around, 0, reach);
  spread(is_gap, around, 1, reach);
  for (Index i = 0; i < std::ssize(values); ++i) {
    if (is_gap[(region.y - around.y + i / region.width) * around.width + region.x - around.x + i % region.width] != 0)
      values[i] = own[i] == padding ? (pads ? fill.value_or(0) : 0) : std::nan("");
  }
}

}  // namespace phidecon
