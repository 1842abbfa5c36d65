#include "src/estimate/point_sources/wings.hpp"

#include <numbers>

#include "kernels/geometry.hpp"
#include "src/model/psf/noise.hpp"
#include "src/numeric/statistics.hpp"

namespace phidecon {
namespace {

constexpr double kFirstFarRing = 1.7;  // in widths
// These two are in deviations.
constexpr double kStandsOut = 4;
constexpr double kClear = 6;

Index ring_of(const Shape& shape, Index y, Index x) {
  const Offset from_middle = {0, y - shape.height / 2, x - shape.width / 2};
  return std::llround(std::hypot(from_middle[1], from_middle[2]));
}

// The values of one plane, by ring.
std::vector<std::vector<double>> rings_of(const Image<double>& image, Index z) {
  const Shape& shape = image.shape();
  std::vector<std::vector<double>> rings(static_cast<std::size_t>(ring_of(shape, 0, 0) + 1));
  for_each_pixel({1, shape.height, shape.width}, [&](Index, Index y, Index x) {
    rings[static_cast<std::size_t>(ring_of(shape, y, x))].push_back(image(z, y, x));
  });
  return rings;
}

// In the outer half of the middle plane, where there is least light. It counts blotches as well as noise.
double outer_deviation(const Image<double>& image) {
  const auto rings = rings_of(image, image.shape().depth / 2);
  std::vector<double> sizes;
  for (auto ring = static_cast<std::size_t>(image.shape().width / 4); ring < rings.size(); ++ring) {
    for (const double value : rings[ring]) sizes.push_back(std::abs(value));
  }
  return quantile(sizes, 0.87) / 1.5;
}

// scale r^-power + pedestal
struct PowerLaw {
  double scale = 0;
  double power = 0;
  double pedestal = 0;
  double error = HUGE_VAL;

  double light(std::size_t ring) const { return scale * std::pow(static_cast<double>(ring), -power); }
};

// Diffraction's wings fall as the cube of the radius, and seeing's faster.
PowerLaw fit_power_law(const std::vector<double>& profile, std::size_t first, std::size_t end) {
  PowerLaw best;
  for (int halves = 6; halves <= 24; ++halves) {
    PowerLaw law = {1, halves / 2.0};
    std::array<double, 5> sums = {};
    for (std::size_t ring = first; ring < end; ++ring) {
      const double light = law.light(ring);
      sums = {sums[0] + 1, sums[1] + light, sums[2] + light * light, sums[3] + profile[ring],
              sums[4] + light * profile[ring]};
    }
    law.scale = std::max((sums[0] * sums[4] - sums[1] * sums[3]) / (sums[0] * sums[2] - sums[1] * sums[1]), 0.0);
    law.pedestal = (sums[3] - law.scale * sums[1]) / sums[0];
    law.error = 0;
    for (std::size_t ring = first; ring < end; ++ring)
      law.error += std::pow(law.light(ring) + law.pedestal - profile[ring], 2);
    if (law.error < best.error) best = law;
  }
  return best;
}

// Where blotches hide the far rings, the wings go on from the last ring that is clear of them, a little steeper.
PowerLaw continued_from(const std::vector<double>& profile, std::size_t last, double pedestal) {
  const std::size_t inner = 2 * last / 3;
  const double slope = std::log((profile[inner] - pedestal) / (profile[last] - pedestal)) /
                       std::log(static_cast<double>(last) / static_cast<double>(inner));
  PowerLaw law = {1, std::clamp(std::isfinite(slope) ? slope + 0.7 : 12, 3.0, 12.0), pedestal};
  law.scale = std::max(profile[last] - pedestal, 0.0) / law.light(last);
  return law;
}

// Away from the core, a PSF's light varies with depth, or is next to none. What every plane has is the background's,
// beyond the mean of an Airy pattern's rings there, 4 / (pi v^3) of the peak at v = 3.2 radius / width.
void remove_even_light(std::vector<std::vector<double>>& profiles, double width) {
  const double peak = profiles[profiles.size() / 2][0];
  for (auto ring = static_cast<std::size_t>(2 * width); ring < profiles[0].size(); ++ring) {
    std::vector<double> column;
    for (const std::vector<double>& profile : profiles) column.push_back(profile[ring]);
    const double least = quantile(column, 0.2);
    const bool is_even = quantile(column, 0.9) < 2.5 * least;
    const double diffracted =
        is_even ? 0 : peak * 4 / std::numbers::pi * std::pow(3.2 * static_cast<double>(ring) / width, -3);
    for (std::vector<double>& profile : profiles)
      profile[ring] -= std::max(is_even ? quantile(column, 0.5) : least - diffracted, 0.0);
  }
}

// A faint ring takes the mean of its neighbours in radius and depth. Going outwards, a plane's light ends at the first
// that is lost in the noise even so.
void cut_at_noise(std::vector<std::vector<double>>& profiles, double deviation) {
  Image<double> table({1, std::ssize(profiles), std::ssize(profiles[0])});
  for (std::size_t z = 0; z < profiles.size(); ++z) std::ranges::copy(profiles[z], &table(0, static_cast<Index>(z), 0));
  const Image<double> mean = box_mean(table, 1);
  const auto noise_at = [&](Index ring) { return deviation / std::sqrt(4 * static_cast<double>(ring) + 1); };
  for (Index z = 0; std::vector<double> & profile : profiles) {
    const Index brightest = std::ranges::max_element(profile) - profile.begin();
    bool has_ended = false;
    for (Index ring = 0; double& light : profile) {
      if (ring > 0 && mean(0, z, ring) < 4 * noise_at(ring)) light = mean(0, z, ring);
      has_ended = has_ended || (ring > std::max<Index>(brightest, 3) && light < noise_at(ring) / 3);
      if (has_ended) light = 0;
      ++ring;
    }
    ++z;
  }
}

}  // namespace

Image<double> levelled(Image<double> psf) {
  const Shape shape = psf.shape();
  const Index half = shape.width / 2;
  // The rim's corners, in the order of their rows.
  std::array<std::vector<double>, 4> corners;
  for_each_pixel({1, shape.height, shape.width}, [&](Index, Index y, Index x) {
    if (ring_of(shape, y, x) >= half)
      corners[(y > half ? 2U : 0U) + (x > half ? 1U : 0U)].push_back(psf(shape.depth / 2, y, x));
  });
  std::array<double, 4> levels = {};
  std::ranges::transform(corners, levels.begin(), [](const auto& values) { return quantile(values, 0.5); });
  const double level = (levels[0] + levels[1] + levels[2] + levels[3]) / 4;
  const double apart = 3 * static_cast<double>(half);  // twice the distance between the corners' middles
  const double down = (levels[2] + levels[3] - levels[0] - levels[1]) / apart;
  const double across = (levels[1] + levels[3] - levels[0] - levels[2]) / apart;
  for_each_pixel(shape, [&](Index z, Index y, Index x) {
    psf(z, y, x) -= level + down * static_cast<double>(y - half) + across * static_cast<double>(x - half);
  });
  return psf;
}

Image<double> with_clean_wings(const Image<double>& psf, double width) {
  const Shape& shape = psf.shape();
  std::vector<std::vector<double>> profiles;
  for (Index z = 0; z < shape.depth; ++z) {
    std::vector<double>& profile = profiles.emplace_back();
    for (const std::vector<double>& ring : rings_of(psf, z)) profile.push_back(quantile(ring, 0.5));
  }
  const auto on_rings = [&](Index z, Index y, Index x) {
    return profiles[static_cast<std::size_t>(z)][static_cast<std::size_t>(ring_of(shape, y, x))];
  };
  Image<double> departure = psf;
  for_each_pixel(shape, [&](Index z, Index y, Index x) { departure(z, y, x) -= on_rings(z, y, x); });
  const Image<double> broad = box_mean(departure, 1);
  const double deviation = outer_deviation(departure);
  const double broad_deviation = outer_deviation(broad);

  auto first_far = static_cast<std::size_t>(kFirstFarRing * width + 1);
  const auto end = static_cast<std::size_t>(shape.width / 2);
  if (shape.depth == 1 && first_far + 3 < end) {
    PowerLaw law = fit_power_law(profiles[0], first_far, end);
    const auto is_clear = [&](std::size_t ring) { return profiles[0][ring] - law.pedestal > kClear * broad_deviation; };
    if (!is_clear(first_far + 1)) {
      while (static_cast<double>(first_far) > std::max(width + 1, 3.0) && !is_clear(first_far)) --first_far;
      law = continued_from(profiles[0], first_far, law.pedestal);
    }
    for (std::size_t ring = 0; ring < profiles[0].size(); ++ring)
      profiles[0][ring] = ring <= first_far ? profiles[0][ring] - law.pedestal : law.light(ring);
  } else {
    if (shape.depth > 1) remove_even_light(profiles, width);
    cut_at_noise(profiles, deviation);
  }

  Image<double> clean(shape);
  for_each_pixel(shape, [&](Index z, Index y, Index x) {
    const double light = on_rings(z, y, x);
    // Far out, where the rings have less light than the noise, a blotch is likelier than a feature.
    const double least = kStandsOut * (light > deviation / 2 ? 0.6 : 1.5);
    const bool is_sharp = std::abs(departure(z, y, x)) > least * deviation || light > 20 * deviation;
    const double added =
        is_sharp ? departure(z, y, x) : (std::abs(broad(z, y, x)) > least * broad_deviation ? broad(z, y, x) : 0);
    clean(z, y, x) = std::max(light + added, 0.0);
  });
  return piece_at(clean, {shape.depth / 2, shape.height / 2, shape.width / 2});
}

}  // namespace phidecon
