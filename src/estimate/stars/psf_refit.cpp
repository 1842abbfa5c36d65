#include "src/estimate/stars/psf_refit.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "kernels/cpu/parallel.hpp"
#include "kernels/samples.hpp"
#include "src/estimate/stars/spread_field.hpp"
#include "src/model/psf/varying.hpp"
#include "src/numeric/resampling.hpp"
#include "src/numeric/statistics.hpp"

namespace phidecon {
namespace {

constexpr double kLeastSignal = 14;      // a specimen's flux over its error
constexpr double kWidestSpecimen = 3;    // its spread over the PSF's
constexpr double kFitWidths = 4;         // the reach of a fit of the profile
constexpr std::size_t kForWings = 12;    // the brightest stars
constexpr double kSureDeviations = 3;    // for a change to the rest
constexpr double kOwnWingError = 0.05;   // of one star's light in a ring
constexpr double kOwnCoreError = 0.015;  // and in a pixel of its core, so that the brightest do not outweigh all others
constexpr std::size_t kFewestStars = 3;

Window middle_of(const Specimen& specimen, double reach) {
  const Window& window = specimen.window;
  Box box = square_around(std::llround(specimen.source.y), std::llround(specimen.source.x), std::llround(reach));
  Box part;
  for (std::size_t axis = 1; axis < kAxes; ++axis) {
    const Index end = std::min(box.origin[axis] + box.shape[axis], window.box.origin[axis] + window.box.shape[axis]);
    box.origin[axis] = std::max(box.origin[axis], window.box.origin[axis]);
    part.origin[axis] = box.origin[axis] - window.box.origin[axis];
    part.shape[axis] = box.shape[axis] = end - box.origin[axis];
  }
  return {box, to_image<double>(window.values.view().crop(part)), to_image<double>(window.weights.view().crop(part))};
}

// The variance that a background's grain adds to the noise.
double grain_in(const SourceFit& fit, const Window& window) {
  std::vector<double> squares;
  std::vector<double> variances;
  for (Index i = 0; i < window.box.shape.count(); ++i) {
    if (window.weights.data()[i] == 0) continue;
    squares.push_back(std::pow(fit.residual.data()[i], 2));
    variances.push_back(1 / window.weights.data()[i]);
  }
  return std::max(quantile(squares, 0.68) - 1.2 * quantile(variances, 0.5), 0.0);
}

// Grain, and neighbours that were missed, count less in a second fit. Grain is alike over many pixels.
SourceFit robust_fit(const StarPsf& psf, Window& window, const Source& source) {
  constexpr double kPixelsInGrain = 12;
  const SourceFit first = fit_sources(psf, window, {source}, 10);
  const double grain = kPixelsInGrain * grain_in(first, window);
  std::ranges::transform(window.weights, first.residual, window.weights.begin(), [grain](double weight, double miss) {
    return weight / (1 + weight * (grain + miss * miss / 9));
  });
  return fit_sources(psf, window, first.sources, 6);
}

Source with_own_shape(const StarPsf& psf, const Specimen& specimen, double reach, bool has_own_tail) {
  Source source = specimen.source;
  const Moffat moffat = psf.moffat_at(source.y, source.x);
  source.spread = source.spread.value_or(moffat.spread);
  if (has_own_tail) source.tail = moffat.tail;
  Window window = middle_of(specimen, std::max(reach * psf.width(), 5.0));
  return robust_fit(psf, window, source).sources[0];
}

Source as_star(const Source& source) { return {source.y, source.x, source.flux}; }

double error_at(const StarPsf& psf, const Specimen& specimen) {
  const Window window = middle_of(specimen, 2 * psf.width() + 1);
  Window weighed = window;
  const SourceFit fit = robust_fit(psf, weighed, as_star(specimen.source));
  const Box& whole = specimen.window.box;
  const Box part = {{0, window.box.origin[1] - whole.origin[1], window.box.origin[2] - whole.origin[2]},
                    window.box.shape};
  Image<double> variance = to_image<double>(specimen.variance.view().crop(part));
  for (const double grain = grain_in(fit, window); double& each : variance) each += 2 * grain;
  return missed_share(psf, fit, window, variance);
}

// The median, in which a star counts by how well its flux, and so its wings, were measured.
double usual_tail(std::vector<Source> stars) {
  std::ranges::sort(stars, {}, &Source::tail);
  std::vector<double> sums;
  for (const Source& star : stars)
    sums.push_back((sums.empty() ? 0 : sums.back()) + std::pow(star.flux / star.flux_error, 2));
  return stars[std::min<std::size_t>(std::ranges::lower_bound(sums, sums.back() / 2) - sums.begin(), stars.size() - 1)]
      .tail.value_or(0);
}

// What several stars say of one number.
class Votes {
 public:
  void add(double value, double weight) {
    if (weight > 0) votes_.emplace_back(value, weight);
  }

  // Their mean, drawn to 0 unless it is sure.
  double verdict() const {
    if (votes_.size() < kFewestStars) return 0;
    double weight = 0;
    double mean = 0;
    double scatter = 0;
    for (int round = 0; round < 2; ++round) {
      const double last = std::exchange(mean, 0);
      const double usual = std::max(std::exchange(scatter, 0) / static_cast<double>(votes_.size() - 1), 1.0);
      weight = 0;
      for (const auto& [value, own] : votes_) {
        const double trusted = round == 0 ? own : own / (1 + own * std::pow(value - last, 2) / (4 * usual));
        weight += trusted;
        mean += trusted * value;
      }
      mean /= weight;
      for (const auto& [value, own] : votes_) scatter += std::min(own * std::pow(value - mean, 2), 100.0);
    }
    const double variance = std::max(scatter / static_cast<double>(votes_.size() - 1), 1.0) / weight;
    return mean * std::max(1 - kSureDeviations * kSureDeviations * variance / (mean * mean + 1e-300), 0.0);
  }

 private:
  std::vector<std::pair<double, double>> votes_;
};

// The stars' residuals, by pixel in the core, and by ring beyond it.
Image<double> refitted_rest(const StarPsf& psf, const Image<double>& usual, const std::vector<Specimen>& stars,
                            int threads) {
  const Index reach = psf.reach();
  const Image<double>& rest = psf.middle().rest;
  const Shape& shape = rest.shape();
  const Image<double> smooth = psf.middle().moffat.sample(square_around(0, 0, reach));
  const auto radius_of = [&](Index i) { return std::hypot(i / shape.width - reach, i % shape.width - reach); };
  std::vector<std::array<Image<double>, 2>> seen(stars.size());
  parallel_for(std::ssize(stars), threads, [&](Index k, std::size_t) {
    Window window = stars[k].window;
    SourceFit fit = robust_fit(psf, window, as_star(stars[k].source));
    const Source& star = fit.sources[0];
    std::ranges::transform(fit.residual, window.weights, fit.residual.begin(),
                           [&](double miss, double weight) { return weight > 0 ? miss / star.flux : 0; });
    for (double& weight : window.weights) weight *= star.flux * star.flux;
    const Point from = {0, star.y - static_cast<double>(reach + window.box.origin[1]),
                        star.x - static_cast<double>(reach + window.box.origin[2])};
    seen[k] = {window_at(fit.residual, from, shape),
               window_at(window.weights, {0, std::round(from[1]), std::round(from[2])}, shape)};
    for (Index i = 0; i < shape.count(); ++i) seen[k][0].data()[i] += rest.data()[i] - usual.data()[i];
  });

  // In rings, as shares of the smooth profile.
  std::vector<Votes> rings(static_cast<std::size_t>(2 * reach + 2));
  for (const auto& [change, weights] : seen) {
    std::vector<std::array<double, 2>> sums(rings.size());
    for (Index i = 0; i < shape.count(); ++i) {
      std::array<double, 2>& sum = sums[std::llround(radius_of(i))];
      sum = {sum[0] + weights.data()[i] * smooth.data()[i] * change.data()[i],
             sum[1] + weights.data()[i] * std::pow(smooth.data()[i], 2)};
    }
    for (std::size_t ring = 0; ring < rings.size(); ++ring) {
      if (sums[ring][1] > 1e-6)
        rings[ring].add(sums[ring][0] / sums[ring][1], 1 / (1 / sums[ring][1] + kOwnWingError * kOwnWingError));
    }
  }
  std::vector<double> shares(rings.size());
  std::ranges::transform(rings, shares.begin(), [](const Votes& votes) { return votes.verdict(); });
  Image<double> refitted = usual;
  for (Index i = 0; i < shape.count(); ++i) {
    const double radius = radius_of(i);
    const auto inner = static_cast<std::size_t>(radius);
    const double of_ring = smooth.data()[i] * std::lerp(shares[inner], shares[inner + 1], radius - std::floor(radius));
    Votes votes;
    for (const auto& [change, weights] : seen) votes.add(change.data()[i] - of_ring, weights.data()[i]);
    refitted.data()[i] += of_ring + votes.verdict();
  }
  return refitted;
}

StarPsf with_sum_of_1(std::vector<StarPsf::Node> nodes, const Shape& image) {
  const Image<double> pixels = StarPsf(nodes, image).pixels();
  const Index count = nodes[0].rest.shape().count();
  for (const double* plane = pixels.data(); StarPsf::Node & node : nodes) {
    const double total = std::accumulate(plane, plane + count, 0.0);
    plane += count;
    node.moffat.flux /= total;
    for (double& value : node.rest) value /= total;
  }
  return {std::move(nodes), image};
}

}  // namespace

std::vector<Specimen> specimens_of(const StarFinder& finder, Canvas& canvas, std::size_t most) {
  std::vector<Specimen> specimens;
  // A wide blob may hold the wings that the PSF lacks.
  std::vector<Source> sources = finder.sources();
  const auto is_wide = [&](const Source& source) {
    return source.spread && source.spread->size() > kWidestSpecimen * canvas.psf().middle().moffat.spread.size();
  };
  for (const Source& source : sources) {
    if (is_wide(source)) canvas.distrust(source);
  }
  std::erase_if(sources, is_wide);
  for (const Source& source : sources) {
    if (specimens.size() == most) break;

    const bool is_bright = !source.spread && source.flux * canvas.psf().peak() > 3 * kLeastSignal * canvas.sky_noise();
    const bool is_clear = is_bright || source.flux > kLeastSignal * source.flux_error;
    if (!is_clear || (finder.flags_of(source) & ~Star::kBlended) != 0 || finder.has_rival(source)) continue;
    const Box box = canvas.around(source.y, source.x, canvas.psf().reach());
    canvas.claim(source, -1);
    Window window = finder.window_of({}, box);
    canvas.claim(source, 1);
    std::ranges::transform(
        window.weights, canvas.psf().light(source, box), window.weights.begin(), [&](double weight, double share) {
          return weight /
                 (1 +
                  weight * std::pow(kOwnCoreError * source.flux * std::sqrt(std::abs(share) * canvas.psf().peak()), 2));
        });
    specimens.push_back({source, std::move(window), canvas.variance_in(box)});
  }
  return specimens;
}

std::optional<PsfRefit> refit_psf(const StarPsf& psf, const Image<double>& usual_rest, std::vector<Specimen> specimens,
                                  int threads) {
  std::ranges::stable_sort(specimens, std::greater<>(), [](const Specimen& each) { return each.source.flux; });
  const auto measured_with = [&](const StarPsf& model, std::size_t count, bool has_own_tail) {
    std::vector<Source> sources(std::min(count, specimens.size()));
    parallel_for(std::ssize(sources), threads, [&](Index i, std::size_t) {
      sources[i] = with_own_shape(model, specimens[i], has_own_tail ? kFitWidths : kFitWidths / 2, has_own_tail);
    });
    return sources;
  };
  if (specimens.size() < kFewestStars) return std::nullopt;
  const SpreadField first = fit_spread_field(measured_with(psf, specimens.size(), false), psf.image());
  for (std::size_t i = specimens.size(); i-- > 0;) {
    if (!first.is_star[i]) specimens.erase(specimens.begin() + static_cast<Index>(i));
  }
  if (specimens.size() < kFewestStars) return std::nullopt;

  std::vector<StarPsf::Node> nodes = psf.nodes();
  const double tail = usual_tail(measured_with(psf, kForWings, true));
  for (StarPsf::Node& node : nodes) node.moffat.tail = tail;
  const SpreadField field =
      fit_spread_field(measured_with(StarPsf(nodes, psf.image()), specimens.size(), false), psf.image());
  nodes.assign(field.spreads.size(), StarPsf::Node(nodes[nodes.size() / 2]));
  for (std::size_t i = 0; i < nodes.size(); ++i) nodes[i].moffat.spread = field.spreads[i];

  const Image<double> rest = refitted_rest(StarPsf(nodes, psf.image()), usual_rest, specimens, threads);
  for (StarPsf::Node& node : nodes) node.rest = rest;
  return PsfRefit{with_sum_of_1(nodes, psf.image()), std::move(specimens)};
}

// Of the brighter third, where noise hides least.
double usual_error(const StarPsf& psf, const std::vector<Specimen>& stars) {
  std::vector<double> errors;
  for (std::size_t i = 0; i < std::max(stars.size() / 3, kFewestStars); ++i) errors.push_back(error_at(psf, stars[i]));
  return quantile(errors, 0.5);
}

}  // namespace phidecon
