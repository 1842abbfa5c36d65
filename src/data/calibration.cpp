#include "src/data/calibration.hpp"

#include <algorithm>
#include <phidecon/error.hpp>
#include <span>

#include "kernels/samples.hpp"

namespace phidecon {
namespace {

// Where the light is at the limit, the pixels that stay below it are those whose noise was low. A bound this many
// deviations above the limit makes up for their pull.
constexpr double kBoundAboveLimit = 0.8;

std::span<double> span_of(double* values, const Rectangle& region) {
  return {values, static_cast<std::size_t>(region.height * region.width)};
}

}  // namespace

Calibration::Calibration(const Sources& sources, const Reading& reading, Index volume)
    : sources_(sources),
      reading_(reading),
      volume_(volume),
      shift_(reading.camera.read_noise * reading.camera.read_noise / reading.camera.gain) {}

ImageSource* Calibration::map(Named Sources::*role) const {
  const bool is_gain = role == &Sources::flat || role == &Sources::plane_gains || role == &Sources::variance;
  if ((is_gain && reading_.maps != Maps::kAll) || (role == &Sources::dark && reading_.maps == Maps::kNone))
    return nullptr;
  return ((sources_.*role).source ? sources_.*role : reading_.estimated.*role).source.get();
}

std::vector<double> Calibration::read(Named Sources::*role, const PlaneIndex& plane, const Rectangle& region,
                                      double otherwise) const {
  std::vector<double> values(static_cast<std::size_t>(region.height * region.width), otherwise);
  ImageSource* source = map(role);
  if (source == nullptr) return values;
  Rectangle own = region;
  if (source->info.extent('Y') == 1) std::tie(own.y, own.height) = std::pair{0, 1};
  if (source->info.extent('X') == 1) std::tie(own.x, own.width) = std::pair{0, 1};
  source->read(plane, own, values.data());
  // From the last pixel back, so that none is overwritten before it has been repeated.
  for (Index i = std::ssize(values) - 1; i > 0 && own.height * own.width < std::ssize(values); --i)
    values[i] = values[i / region.width % own.height * own.width + i % own.width];
  return values;
}

std::vector<double> Calibration::decoded(Named Sources::*role, const PlaneIndex& plane, const Rectangle& region) const {
  std::vector<double> values = read(role, plane, region, 0);
  if (map(role) != nullptr) reading_.transfer.decode(values, map(role)->info.white());
  return values;
}

std::vector<double> Calibration::sky(const PlaneIndex& plane, const Rectangle& region) const {
  return decoded(&Sources::background, plane, region);
}

std::vector<double> Calibration::flat(const PlaneIndex& plane, const Rectangle& region) const {
  std::vector<double> gains = read(&Sources::flat, plane, region, 1);
  std::ranges::transform(gains, read(&Sources::plane_gains, plane, region, 1), gains.begin(),
                         [](double of_pixel, double of_plane) {
                           const double gain = of_pixel * of_plane;
                           return gain > 0 && std::isfinite(gain) ? gain : std::nan("");
                         });
  return gains;
}

// The values are still double here, so that a large offset costs no digits.
void Calibration::signal(const PlaneIndex& plane, const Rectangle& region, double* values,
                         std::vector<std::size_t>& bounds) const {
  const Options& camera = reading_.camera;
  const std::span all = span_of(values, region);
  if (reading_.is_left_out && reading_.is_left_out(volume_, plane.z))
    return std::fill(all.begin(), all.end(), std::nan(""));
  ImageSource& image = *sources_.image.source;
  const double offset = camera.offset;
  image.read(plane, region, values);
  if (sources_.quality.source && reading_.bad_bits != 0) {
    std::ranges::transform(all, read(&Sources::quality, plane, region, 0), values, [&](double value, double flags) {
      return is_flagged(flags, reading_.bad_bits) ? std::nan("") : value;
    });
  }
  if (camera.saturation) {
    const bool is_float = image.info.type == SampleType::kFloat32 && std::abs(*camera.saturation) < 1e38;
    const double level = is_float ? static_cast<float>(*camera.saturation) : *camera.saturation;
    for (std::size_t i = 0; i < all.size(); ++i) {
      if (!(all[i] >= level)) continue;
      all[i] = camera.saturation_is_bound && std::isfinite(all[i]) ? level : std::nan("");
      if (!std::isnan(all[i])) bounds.push_back(i);
    }
  }
  reading_.transfer.decode(all, image.info.white());
  if (map(&Sources::dark) != nullptr) {
    std::ranges::transform(all, decoded(&Sources::dark, plane, region), values,
                           [&](double value, double dark) { return value == camera.fill ? value : value - dark; });
  }
  for (double& value : all) value -= offset;
  for (const std::size_t i : bounds)
    all[i] += kBoundAboveLimit * std::sqrt(camera.gain * std::max(all[i] + shift_, 0.0));
}

// The solver adds the read noise's shift to every pixel alike, where shift / f is due. The light and the background
// both take the difference. Padding keeps its value, by which it is known later.
void Calibration::light(const PlaneIndex& plane, const Rectangle& region, double* values) {
  const std::span all = span_of(values, region);
  std::vector<std::size_t> bounds;
  signal(plane, region, values, bounds);
  if (!bounds.empty()) has_met_bound_ = true;
  if (has_flat()) {
    const double fill = reading_.camera.fill.value_or(std::nan("")) - reading_.camera.offset;
    std::ranges::transform(all, flat(plane, region), values, [&](double value, double gain) {
      return value == fill ? value : (value + shift_) / gain - shift_;
    });
  }
  const auto leave_out_unless = [&](Named Sources::*role, auto is_data) {
    if (map(role) == nullptr) return;
    std::ranges::transform(all, read(role, plane, region, 0), values,
                           [&](double value, double own) { return is_data(own) ? value : std::nan(""); });
  };
  leave_out_unless(&Sources::weights, [](double weight) { return weight != 0 && std::isfinite(weight); });
  leave_out_unless(&Sources::variance, [&](double variance) {
    if (variance < 0) throw InputError(sources_.variance.name + " has negative values");
    return std::isfinite(variance);
  });
}

void Calibration::background(const PlaneIndex& plane, const Rectangle& region, double* values) const {
  std::ranges::copy(sky(plane, region), values);
  if (!shifts_by_flat()) return;
  std::ranges::transform(span_of(values, region), flat(plane, region), values, [&](double level, double gain) {
    return std::isnan(gain) ? level : level + shift_ / gain - shift_;
  });
}

void Calibration::truth(const PlaneIndex& plane, const Rectangle& region, double* values) const {
  std::ranges::copy(decoded(&Sources::truth, plane, region), values);
  if (reading_.camera.add_background)
    std::ranges::transform(span_of(values, region), sky(plane, region), values, std::minus<>());
}

// The camera's own variance is taken at the level of the pixel's neighbours: a weight that followed the pixel's noise
// would bias it.
void Calibration::allow_for_variance(const PlaneIndex& plane, const Rectangle& region, double* weights) const {
  const Index left = std::max<Index>(region.x - 1, 0);
  const Index width = std::min(region.x + region.width + 1, sources_.image.source->info.extent('X')) - left;
  Image<double> levels({1, region.height, width});
  std::vector<std::size_t> bounds;
  signal(plane, {region.y, left, region.height, width}, levels.data(), bounds);
  const std::vector<double> variances = read(&Sources::variance, plane, region, 0);
  const double gain = reading_.camera.gain;
  for (Index i = 0; i < std::ssize(variances); ++i) {
    const Index x = region.x + i % region.width - left;
    const double* row = &levels(0, i / region.width, 0);
    double level = (row[std::max<Index>(x - 1, 0)] + row[std::min(x + 1, width - 1)]) / 2;
    if (!std::isfinite(level)) level = row[x];
    const double of_camera = gain * std::max(level + shift_, gain);
    if (variances[i] > of_camera) weights[i] *= of_camera / variances[i];
  }
}

void Calibration::weights(const PlaneIndex& plane, const Rectangle& region, double* values) {
  const std::span all = span_of(values, region);
  std::vector<std::size_t> bounds;
  if (has_bounds()) signal(plane, region, values, bounds);
  std::ranges::transform(flat(plane, region), read(&Sources::weights, plane, region, 1), values,
                         [](double gain, double weight) { return std::isfinite(gain * weight) ? gain * weight : 0; });
  if (map(&Sources::variance) != nullptr) allow_for_variance(plane, region, values);
  for (const std::size_t i : bounds) all[i] = -std::abs(all[i]);
}

std::shared_ptr<ImageSource> transformed(std::shared_ptr<ImageSource> source, std::function<double(double)> change) {
  ImageInfo info = source->info;
  info.type = SampleType::kFloat64;
  const Index bytes = source->resident_bytes();
  const int threads = source->most_threads();
  auto read = [own = std::move(source), each = std::move(change)](const PlaneIndex& plane, const Rectangle& region,
                                                                  double* values) {
    own->read(plane, region, values);
    std::ranges::transform(span_of(values, region), values, each);
  };
  return std::make_shared<FunctionSource>(std::move(info), std::move(read), bytes, threads);
}

void normalise_flat(Named& flat) {
  constexpr double kMostMean = 4;
  if (!flat.source) return;
  const double mean = measure(*flat.source).mean;
  if (!(mean > 0)) throw InputError(flat.name + " has no mean above 0");
  if (mean > kMostMean) flat.source = transformed(flat.source, [mean](double value) { return value / mean; });
}

}  // namespace phidecon
