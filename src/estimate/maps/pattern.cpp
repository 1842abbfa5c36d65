#include "src/estimate/maps/pattern.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <phidecon/image.hpp>
#include <span>

#include "src/numeric/statistics.hpp"

namespace phidecon {
namespace {

constexpr std::size_t kShortestProfile = 8;
constexpr double kClearRatio = 2;  // of deviations, for a pattern to stand out

// (2 x[i] - x[i - step] - x[i + step]) / 4, mirrored at the ends.
Profile curvature(const Profile& values, Index step) {
  const Index last = std::ssize(values) - 1;
  const auto at = [&](Index i) {
    return values[std::clamp<Index>(i < 0 ? -i : (i > last ? 2 * last - i : i), 0, last)];
  };
  Profile result(values.size());
  for (Index i = 0; i <= last; ++i) result[i] = (2 * at(i) - at(i - step) - at(i + step)) / 4;
  return result;
}

void add_to(Profile& sum, double factor, const Profile& values) {
  std::ranges::transform(sum, values, sum.begin(), [factor](double a, double b) { return a + factor * b; });
}

double energy(const Profile& values) { return std::inner_product(values.begin(), values.end(), values.begin(), 0.0); }

// The straight line through it, less its mean.
Profile slope_of(const Profile& values) {
  Profile ramp(values.size());
  std::iota(ramp.begin(), ramp.end(), -static_cast<double>(values.size() - 1) / 2);
  const double slope = std::inner_product(ramp.begin(), ramp.end(), values.begin(), 0.0) / energy(ramp);
  for (double& value : ramp) value *= slope;
  return ramp;
}

// From the finest to the widest. They sum to the profile less its mean. Its slope would bend at the mirrored ends, so
// that is set aside for the last.
std::vector<Profile> bands_of(Profile rest) {
  const Profile slope = slope_of(rest);
  add_to(rest, -1, slope);
  std::vector<Profile> bands = {curvature(curvature(rest, 1), 1)};
  for (Index step = 1; 4 * step < std::ssize(rest); step *= 2) {
    add_to(rest, -1, bands.back());
    bands.push_back(curvature(rest, step));
  }
  add_to(rest, -1, bands.back());
  add_to(rest, 1, slope);
  const double mean = std::accumulate(rest.begin(), rest.end(), 0.0) / static_cast<double>(rest.size());
  for (double& value : rest) value -= mean;
  bands.push_back(rest);
  return bands;
}

double robust_deviation(Profile values) {
  for (double& value : values) value = std::abs(value);
  return quantile(std::move(values), 0.68);
}

// Those that have the least of their own count most.
Profile consensus(std::span<const std::vector<Profile>> profiles, std::size_t band) {
  Profile shared(profiles[0][band].size());
  for (int round = 0; round < 3; ++round) {
    std::vector<double> own;
    for (const std::vector<Profile>& bands : profiles) {
      Profile difference = bands[band];
      add_to(difference, -1, shared);
      own.push_back(energy(difference));
    }
    const double floor = quantile(own, 0.1) + 1e-300;
    std::ranges::transform(own, own.begin(), [floor](double each) { return floor / (each + floor); });
    const double total = std::accumulate(own.begin(), own.end(), 0.0);
    std::ranges::fill(shared, 0);
    for (std::size_t i = 0; i < own.size(); ++i) add_to(shared, own[i] / total, profiles[i][band]);
  }
  return shared;
}

// False if it is mostly gaps.
bool close_gaps(Profile& values) {
  const auto is_finite = [](double value) { return std::isfinite(value); };
  if (4 * std::ranges::count_if(values, is_finite) < 3 * std::ssize(values)) return false;
  double last = *std::ranges::find_if(values, is_finite);
  for (double& value : values) last = value = is_finite(value) ? value : last;
  return true;
}

// The energy of each band of white noise, for each sample of a variance of 1.
double white_energy(std::size_t band, std::size_t length) {
  constexpr std::size_t kPlaces = 8;
  double sum = 0;
  for (std::size_t i = 0; i < kPlaces; ++i) {
    Profile spike(length);
    spike[(2 * i + 1) * length / (2 * kPlaces)] = 1;
    sum += energy(bands_of(spike)[band]);
  }
  return sum / kPlaces;
}

// The finest band over the next, as deviations, for white noise through a blur. No scene is sharper than that. A PSF
// that is cut off has edges that its light does not, so its ends are faded.
double sharpest_scene(const Profile& blur) {
  Profile padded(blur.size() + 2 * kShortestProfile);
  for (std::size_t i = 0; i < blur.size(); ++i) {
    const double from_end =
        static_cast<double>(std::min(i + 1, blur.size() - i)) / static_cast<double>(blur.size() + 1);
    padded[i + kShortestProfile] = blur[i] * std::pow(std::sin(std::numbers::pi * std::min(2 * from_end, 0.5)), 2);
  }
  const std::vector<Profile> bands = bands_of(padded);
  return std::sqrt(energy(bands[0]) / energy(bands[1]));
}

}  // namespace

Profile shared_pattern(std::vector<Profile> profiles, const Profile& blur, double least) {
  std::vector<std::vector<Profile>> bands;
  for (Profile& profile : profiles) {
    if (profile.size() < kShortestProfile || !close_gaps(profile)) continue;
    bands.push_back(bands_of(profile));
  }
  if (bands.size() < 4) return {};
  const std::size_t length = profiles[0].size();
  const Profile finest = consensus(bands, 0);
  Profile doubt = consensus(std::span(bands).first(bands.size() / 2), 0);
  add_to(doubt, -1, consensus(std::span(bands).subspan(bands.size() / 2), 0));
  const double seen = robust_deviation(finest);
  // No scene is sharper than white noise.
  const double of_scene = robust_deviation(consensus(bands, 1)) * sharpest_scene(blur);
  const double variance = seen * seen / white_energy(0, length);
  if (!(seen > kClearRatio * std::max(robust_deviation(doubt) / 2, of_scene) && variance > least * least)) return {};

  // Wiener's filter: a band that is far stronger than such a pattern would make it is mostly the scene's.
  Profile pattern(length);
  for (std::size_t band = 0; band < bands[0].size(); ++band) {
    const Profile shared = consensus(bands, band);
    const double expected = variance * white_energy(band, length) * static_cast<double>(length);
    const double excess = energy(shared) / (kClearRatio * kClearRatio * expected);
    add_to(pattern, excess <= 1 ? 1 : 1 / (excess * excess), shared);
  }
  return pattern;
}

}  // namespace phidecon
