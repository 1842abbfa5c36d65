#include "src/estimate/camera/noise_fit.hpp"

#include <numeric>
#include <ranges>

#include "kernels/cpu/parallel.hpp"
#include "src/numeric/statistics.hpp"

namespace phidecon {
namespace {

constexpr std::size_t kFewestPatches = 12;
// A band is taken to be free of the scene if the next coarser one has less than this many times the energy.
constexpr double kCleanRatio = 3;
// Once a first fit has given the variance, the test can be stricter without favouring patches that are noisy by chance.
constexpr double kCleanRatioToFit = 1.7;
// These are log likelihoods. The first caps what one patch can cost, so that stars and hot pixels have no say.
constexpr double kLargestCost = 6;
constexpr double kThreeDeviations = 4.5;
// A zero of 0 is preferred: a little in any case, and greatly if the gain is then 1, which is no accident.
constexpr double kPreferenceForNoOffset = 2;
constexpr double kPreferenceForCounts = 30;
constexpr double kNearlyOne = 0.04;

struct Sample {
  double level;
  double variance;
  double coefficients;
};

// White noise is as strong in the finest band as in the next. The patches with the least coarse detail are asked.
bool is_correlated(std::vector<Patch> patches) {
  std::ranges::sort(patches, {}, &Patch::level);
  constexpr std::size_t kGroup = 4;  // of like level, so that the quietest is not just the darkest
  std::vector<double> ratios;
  for (std::size_t first = 0; first + kGroup <= patches.size(); first += kGroup) {
    const Patch& quietest = *std::ranges::min_element(&patches[first], &patches[first] + kGroup, {},
                                                      [](const Patch& patch) { return patch.energy[0]; });
    ratios.push_back(quietest.energy[2] / std::max(quietest.energy[3], 1e-6 * quietest.energy[0]));
  }
  const auto count = static_cast<double>(ratios.size());
  return quantile(ratios, 0.5) > 1.25 + 2 / std::sqrt(count);
}

// From the finest bands down, for as long as they are clean. Correlated noise is mostly in the coarser ones.
std::optional<Sample> sample_of(const Patch& patch, bool correlated, const std::optional<CameraNoise>& first_fit) {
  const auto& energy = patch.energy;
  if (correlated) {
    if (energy[1] <= 0 || energy[0] > 3 * kCleanRatio * energy[1]) return std::nullopt;
    return Sample{patch.level, energy[1], kCoefficientsInBand[1] / 3.0};
  }
  double total = 0;
  double coefficients = 0;
  for (std::size_t band = 3; band > 0; --band) {
    const double more = coefficients + kCoefficientsInBand[band];
    const double with_band = total + energy[band] * kCoefficientsInBand[band];
    // The finest band alone is too noisy a yardstick for that ratio.
    double most = (band == 3 ? 2 : 1) * kCleanRatio * with_band / more;
    if (first_fit) most = (band == 3 ? 2 : 1) * kCleanRatioToFit * std::pow(first_fit->deviation(patch.level), 2);
    if (energy[band - 1] >= most) break;
    total = with_band;
    coefficients = more;
  }
  if (total <= 0) return std::nullopt;
  return Sample{patch.level, total / coefficients, coefficients};
}

struct LineFit {
  CameraNoise noise;
  double cost = 0;
};

// The best gain for one zero. A variance from n coefficients has a gamma distribution of shape n / 2.
LineFit fit_at(const std::vector<Sample>& samples, double zero, std::optional<double> known_gain) {
  std::vector<double> gains;
  gains.reserve(samples.size());
  for (const Sample& sample : samples)
    gains.push_back(sample.level > zero ? sample.variance / (sample.level - zero) : 0);
  LineFit line = {{known_gain.value_or(quantile(gains, 0.5)), zero}};
  const auto cost_of = [&](std::size_t i) {
    const double ratio = gains[i] / line.noise.gain;
    return ratio > 0 ? std::min(samples[i].coefficients / 2 * (ratio - 1 - std::log(ratio)), kLargestCost)
                     : kLargestCost;
  };
  // r - 1 - ln r is at most (r - 1)^2 / r, which spares most samples the logarithm.
  const auto has_say = [&](std::size_t i) {
    const double miss = gains[i] - line.noise.gain;
    return samples[i].coefficients / 2 * miss * miss < kLargestCost * gains[i] * line.noise.gain ||
           cost_of(i) < kLargestCost;
  };
  for (int round = 0; round < 2 && !known_gain; ++round) {
    double total = 0;
    double weight = 0;
    for (std::size_t i = 0; i < samples.size(); ++i) {
      if (!has_say(i)) continue;
      total += samples[i].coefficients * gains[i];
      weight += samples[i].coefficients;
    }
    if (weight > 0) line.noise.gain = total / weight;
  }
  for (std::size_t i = 0; i < samples.size(); ++i) line.cost += cost_of(i);
  return line;
}

// Lines through zeros on a logarithmic scale below the darkest patches, finer round the best.
std::vector<LineFit> search_zeros(const std::vector<Sample>& samples, std::optional<double> gain, int threads) {
  std::vector<double> levels;
  std::vector<double> variances;
  for (const Sample& sample : samples) {
    levels.push_back(sample.level);
    variances.push_back(sample.variance);
  }
  const double darkest = quantile(levels, 0.01);
  const double deviation = std::sqrt(quantile(variances, 0.1));
  // From further down the noise is as good as even, and the image would drown in its shift.
  double nearest = std::log(deviation / 30);
  double farthest = std::log(std::max({2 * (std::ranges::max(levels) - darkest), 30 * deviation, 2 * darkest,
                                       gain ? 3 * deviation * deviation / *gain : 0}));
  std::vector<LineFit> lines;
  for (const int steps : {24, 12}) {
    const double step = (farthest - nearest) / steps;
    const Index first = std::ssize(lines);
    lines.resize(lines.size() + steps + 1);
    parallel_for(steps + 1, threads, [&](Index i, std::size_t) {
      lines[first + i] = fit_at(samples, darkest - std::exp(nearest + static_cast<double>(i) * step), gain);
    });
    const double best = std::log(darkest - std::ranges::min(lines, {}, &LineFit::cost).noise.zero);
    nearest = std::max(nearest, best - step);
    farthest = std::min(farthest, best + step);
  }
  return lines;
}

// Where fine structure adds to the variance of bright patches, the line is too steep, and leaves the dark ones too
// little. This is the highest zero that gives them most of theirs.
double highest_zero(std::vector<Sample> samples, double gain) {
  std::ranges::sort(samples, {}, &Sample::level);
  samples.resize(std::max(samples.size() / 10, kFewestPatches));
  std::vector<double> zeros(samples.size());
  std::ranges::transform(samples, zeros.begin(),
                         [&](const Sample& each) { return each.level - 0.6 * each.variance / gain; });
  return quantile(zeros, 0.5);
}

}  // namespace

std::optional<NoiseFit> fit_noise(const std::vector<Patch>& patches, const NoiseFacts& facts, int threads) {
  const std::optional<double>& gain = facts.gain;
  if (patches.size() < kFewestPatches) return std::nullopt;
  NoiseFit fit = {.is_correlated = facts.is_compressed || is_correlated(patches)};
  std::vector<Sample> samples;
  std::vector<LineFit> lines;
  std::optional<CameraNoise> first_fit;
  for (int round = 0; round < (fit.is_correlated ? 1 : 2); ++round) {
    samples.clear();
    for (const Patch& patch : patches) {
      if (const auto sample = sample_of(patch, fit.is_correlated, first_fit)) samples.push_back(*sample);
    }
    if (samples.size() < std::max(kFewestPatches, patches.size() / 8)) return std::nullopt;
    lines = search_zeros(samples, gain, threads);
    first_fit = std::ranges::min(lines, {}, &LineFit::cost).noise;
  }
  LineFit best = std::ranges::min(lines, {}, &LineFit::cost);
  // No camera follows the line exactly, so a great many patches must not make a small departure count.
  const double slack = std::max(1.0, static_cast<double>(samples.size()) / 1000);
  double least = best.noise.gain;
  double most = best.noise.gain;
  for (const LineFit& line : lines) {
    if (line.cost > best.cost + kThreeDeviations * slack) continue;
    least = std::min(least, line.noise.gain);
    most = std::max(most, line.noise.gain);
  }
  fit.gain_error = std::log(most / least) / 6;
  if (facts.may_be_counts) {
    const LineFit counts = fit_at(samples, 0, gain);
    const bool is_one = !gain && std::abs(counts.noise.gain - 1) < kNearlyOne;
    if (counts.cost < best.cost + slack * (is_one ? kPreferenceForCounts : kPreferenceForNoOffset) ||
        std::abs(best.noise.zero) < 0.25 * best.noise.gain) {
      if (is_one) return NoiseFit{{}, 0, fit.is_correlated};
      best = counts;
    }
  }
  fit.noise = best.noise;
  if (fit.noise.zero != 0) fit.noise.zero = std::min(fit.noise.zero, highest_zero(samples, fit.noise.gain));
  return fit;
}

}  // namespace phidecon
