#include "src/estimate/blind/blind.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <numbers>
#include <numeric>

#include "kernels/cpu/parallel.hpp"
#include "kernels/samples.hpp"
#include "src/estimate/blind/kernel_fit.hpp"
#include "src/estimate/blind/pictures.hpp"
#include "src/model/validation.hpp"
#include "src/numeric/resampling.hpp"
#include "src/numeric/statistics.hpp"

namespace phidecon {
namespace {

// The two largest are tried that the picture is at least four times as long as.
constexpr std::array<Index, 5> kSides = {61, 35, 25, 15, 11};
constexpr double kCoarsestSide = 7;
constexpr int kRoundsOnLevel = 6;
constexpr int kFineRounds = 8;
constexpr int kFormRounds = 5;
// The weight of an edge: on the coarsest copy, on the picture itself, and in the last round.
constexpr double kFirstWeight = 1e-2;
constexpr double kFullWeight = 1.5e-3;
constexpr double kLastWeight = 3e-4;
constexpr double kWeightForNoise = 8;  // at least, times its variance
constexpr double kLikeForm = 0.955;
constexpr double kJudgingWeight = 1e-3;  // for forms, and for comparing kernels
constexpr double kBonusForForm = 0.05;   // the share of the cost by which a form may lose to free taps
constexpr double kLeastRadius = 1.2;     // a sharp picture's own edges give less
constexpr double kAgreement = 0.85;      // the similarity of two searches, for a kernel to be trusted

double between(double first, double last, int step, int steps) {
  return first * std::pow(last / first, static_cast<double>(step) / (steps - 1));
}

// From the finest detail, which a blur leaves to the noise.
double noise_variance(const Image<float>& grey) {
  std::vector<double> squares;
  for_each_pixel({1, grey.shape().height - 2, grey.shape().width - 2}, [&](Index, Index y, Index x) {
    const auto bend = [&](Index row) { return grey(0, row, x) - 2 * grey(0, row, x + 1) + grey(0, row, x + 2); };
    squares.push_back(std::pow(bend(y) - 2 * bend(y + 1) + bend(y + 2), 2) / 36);
  });
  return quantile(std::move(squares), 0.68);
}

// The edges of noise alone would give a kernel of their own.
bool has_scene(const Picture& picture) {
  const Image<float>& grey = picture.grey;
  const auto count = static_cast<double>(grey.shape().count());
  const double mean = std::accumulate(grey.begin(), grey.end(), 0.0) / count;
  const double squares = std::inner_product(grey.begin(), grey.end(), grey.begin(), 0.0);
  return squares / count - mean * mean > 2 * noise_variance(grey);
}

// The pictures at one size.
class Level {
 public:
  Level(const std::vector<Picture>& pictures, double factor, Index side, const TrialSettings& settings)
      : settings_(settings), finders_(pictures.size()) {
    parallel_for(std::ssize(pictures), settings.backend.threads, [&](Index i, std::size_t) {
      const Picture picture = pictures[i].shrunk(factor);
      finders_[i] = std::make_unique<EdgeFinder>(picture.grey, picture.trusted, side);
    });
  }

  KernelFit fit_after(const Kernel& kernel, double weight) {
    std::vector<KernelEquations> parts(finders_.size());
    for_each_finder(kernel, weight, [&](std::size_t i) { parts[i] = finders_[i]->equations(); });
    for (std::size_t i = 1; i < parts.size(); ++i) {
      for (const auto part : {&KernelEquations::likeness, &KernelEquations::target})
        std::ranges::transform(parts[0].*part, parts[i].*part, (parts[0].*part).begin(), std::plus<>());
    }
    return KernelFit(parts[0]);
  }

  double cost(const Kernel& kernel, double weight) {
    std::vector<double> costs(finders_.size());
    for_each_finder(kernel, weight, [&](std::size_t i) { costs[i] = finders_[i]->cost(); });
    return std::accumulate(costs.begin(), costs.end(), 0.0);
  }

 private:
  template <class Then>
  void for_each_finder(const Kernel& kernel, double weight, Then then) {
    settings_.stop_if_asked();
    parallel_for(std::ssize(finders_), settings_.backend.threads, [&](Index i, std::size_t) {
      finders_[i]->find(kernel, weight);
      then(i);
    });
  }

  const TrialSettings& settings_;
  std::vector<std::unique_ptr<EdgeFinder>> finders_;
};

Index side_at(Index side, double factor) { return static_cast<Index>(static_cast<double>(side) * factor) / 2 * 2 + 1; }

Kernel kernel_by_pyramid(const std::vector<Picture>& pictures, Index side, double least_weight,
                         const TrialSettings& settings) {
  const int levels = 1 + static_cast<int>(std::ceil(2 * std::log2(static_cast<double>(side) / kCoarsestSide)));
  Kernel kernel({1, 3, 3});
  std::ranges::copy(std::array<float, 9>{1, 2, 1, 2, 4, 2, 1, 2, 1}, kernel.begin());
  for (int number = 0; number < levels; ++number) {
    const double factor = std::exp2((number + 1 - levels) / 2.0);
    kernel = enlarged_kernel(kernel, number == 0 ? 1 : std::numbers::sqrt2, side_at(side, factor));
    Level level(pictures, factor, kernel.shape().width, settings);
    for (int round = 0; round < kRoundsOnLevel; ++round) {
      const double weight =
          between(kFirstWeight, kFullWeight, number * kRoundsOnLevel + round, levels * kRoundsOnLevel);
      kernel = level.fit_after(kernel, std::max(weight, least_weight * factor * factor)).free_form(kernel, false);
    }
    kernel = recentred(kernel);
  }
  return kernel;
}

struct KernelCandidate {
  Kernel kernel;
  double cost = HUGE_VAL;
  std::string description;
};

class KernelSearch {
 public:
  KernelSearch(const std::vector<Picture>& pictures, const TrialSettings& settings)
      : pictures_(pictures),
        settings_(settings),
        least_weight_(kWeightForNoise * noise_variance(pictures[0].grey)),
        sides_(sides_for(pictures[0].grey.shape())),
        level_(pictures, 1, sides_[0], settings) {}

  // Searches of different sizes go through different copies of the picture, so they seldom fail alike.
  BlindKernel run() {
    const std::vector<KernelCandidate> found = rough_candidates({sides_[0], sides_[1]});
    const std::size_t better = found[0].cost < found[1].cost ? 0 : 1;
    const Kernel& rough = found[better].kernel;
    if (radius_of(rough) < kLeastRadius) return {Image<double>({}, 1)};
    const bool is_sure = agreement(rough, found[1 - better].kernel) > kAgreement ||
                         agreement(rough, rough_candidates({side_at(sides_[better], 0.85)})[0].kernel) > kAgreement;
    KernelCandidate best = refined(rough);
    for (const KernelForm::Kind kind : {KernelForm::Kind::kDisk, KernelForm::Kind::kLine, KernelForm::Kind::kSeeing}) {
      if (KernelCandidate form = as_form(kind, rough); form.cost < best.cost) best = std::move(form);
    }
    return {trimmed(normalised_psf(recentred(best.kernel))), best.description, is_sure};
  }

 private:
  static std::array<Index, 2> sides_for(const Shape& shape) {
    std::size_t first = 0;
    while (first + 2 < kSides.size() && 4 * kSides[first] > std::min(shape.height, shape.width)) ++first;
    return {kSides[first], kSides[first + 1]};
  }

  double above_noise(double weight) const { return std::max(weight, least_weight_); }
  double cost_of(const Kernel& kernel) { return level_.cost(kernel, above_noise(kJudgingWeight)); }

  // Side by side, if one search's pictures would leave threads idle.
  std::vector<KernelCandidate> rough_candidates(const std::vector<Index>& sides) {
    std::vector<KernelCandidate> found(sides.size());
    const int at_once = settings_.backend.threads / static_cast<int>(pictures_.size());
    settings_.side_by_side(std::ssize(sides), at_once, [&](Index i, const TrialSettings& own) {
      found[i].kernel = enlarged_kernel(kernel_by_pyramid(pictures_, sides[i], least_weight_, own), 1, sides_[0]);
    });
    for (KernelCandidate& candidate : found) candidate.cost = cost_of(candidate.kernel);
    return found;
  }

  KernelCandidate refined(Kernel kernel) {
    for (int round = 0; round < kFineRounds; ++round)
      kernel = level_.fit_after(kernel, above_noise(between(kFullWeight, kLastWeight, round, kFineRounds)))
                   .free_form(kernel, true);
    return {kernel, cost_of(kernel), "a shake of free form"};
  }

  // Between forms that explain the edges alike, the likeness to the free taps decides.
  KernelCandidate as_form(KernelForm::Kind kind, const Kernel& rough) {
    const Index side = sides_[0];
    KernelForm form = KernelForm::like(kind, rough);
    const double likeness = similarity(form.draw(side), rough);
    if (likeness < kLikeForm) return {};
    for (int round = 0; round < kFormRounds; ++round) {
      KernelFit fit = level_.fit_after(form.draw(side), above_noise(kJudgingWeight));
      form.improve(fit, side);
    }
    return {form.draw(side), (2 - likeness - kBonusForForm) * cost_of(form.draw(side)), form.describe()};
  }

  const std::vector<Picture>& pictures_;
  const TrialSettings& settings_;
  double least_weight_;
  std::array<Index, 2> sides_;
  Level level_;
};

}  // namespace

BlindKernel estimate_kernel(const ImageSet& images, Index colours, const TrialSettings& settings) {
  const std::vector<Picture> pictures = pictures_of(images, colours, settings);
  if (std::ranges::none_of(pictures, has_scene)) return {Image<double>({}, 1)};
  return KernelSearch(pictures, settings).run();
}

}  // namespace phidecon
