#include "src/imaging/lambda_choice.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "src/imaging/crops.hpp"
#include "src/imaging/restorer.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kPixelsInCrop = Index{256} * 256;
constexpr Index kPixelsInStackCrop = Index{32} * 64 * 64;
constexpr int kCrops = 4;
constexpr int kImagesForTrial = 4;  // beyond a solve's: the counts held out, and the crop as it is read
constexpr int kFitIterations = 80;
constexpr int kTrialIterations = 250;
// Trials are at powers of two.
constexpr int kLeastExponent = -17;
constexpr int kMostExponent = 0;
constexpr int kFirstExponent = -6;
constexpr double kLambdaForNoise = 0.15;
constexpr double kSuspectCorrelation = 0.1;
// Of the mean signal, added to both sides of the score, so that stray photons in the dark do not decide it.
constexpr double kScoreShift = 0.3;

struct Interrupted {};

// The trial solves always use the default method: the minimiser does not depend on it.
Options trial_options(const Options& user, bool is_whole_image) {
  return {.mu = user.mu,
          .boundary = is_whole_image ? user.boundary : Boundary::kOpen,
          .z_weight = user.z_weight,
          .background = user.background,
          .offset = user.offset,
          .gain = user.gain,
          .read_noise = user.read_noise,
          .saturation = user.saturation,
          .precision = user.precision};
}

class Trials {
 public:
  Trials(const ImageSet& images, const Image<double>& psf, const LambdaSearch& search)
      : images_(images), callback_(search.callback) {
    const Index pixels = psf.shape().depth > 1 ? kPixelsInStackCrop : kPixelsInCrop;
    const Shape whole = problem_shape(images.shape, psf.shape());
    const auto options_for = [&](const Shape& shape) { return trial_options(search.options, shape == whole); };
    const auto count_that_fits = [&](const Shape& shape) {
      const Geometry geometry(shape, psf, options_for(shape).boundary);
      const int held = images_needed({}, geometry.has_depth(), {.background = true}) + kImagesForTrial;
      return search.memory /
             (search.settings.gpu ? cuda_backend_bytes : cpu_backend_bytes)(geometry, search.settings, held);
    };
    Shape shape = whole.count() <= 2 * pixels ? whole : crop_shape(images.shape, psf.shape(), pixels);
    for (Index fewer = pixels / 2; fewer > 0 && count_that_fits(shape) == 0; fewer /= 2)
      shape = crop_shape(images.shape, psf.shape(), fewer);
    const Options options = options_for(shape);
    // A large PSF's margins can make one crop as much work as all four should be.
    const Index affordable = 2 * kCrops * pixels / Geometry(shape, psf, options.boundary).domain().shape.count();
    const auto count = static_cast<int>(std::clamp<Index>(std::min(count_that_fits(shape), affordable), 1, kCrops));
    problems_.push_back(std::make_unique<Problem>(shape, psf, options, search.settings));
    crops_ = draw_crops(images, shape, count, [&](const Crop& crop) {
      const DataSummary& data = problems_[0]->load(read(crop));
      return data.level * data.observed * data.scale;
    });
    while (problems_.size() < crops_.size())
      problems_.push_back(std::make_unique<Problem>(shape, psf, options, search.settings));
  }

  // With nothing hidden.
  struct Fit {
    double noise = 0;        // its deviation relative to the signal: 1 / sqrt(photons)
    double correlation = 0;  // of neighbouring residuals
    double lost_light = 0;   // as a share of the signal
  };

  Fit fit(double lambda, int iterations) {
    double divergence = 0;
    double signal = 0;
    double correlation = 0;
    double variation = 0;
    for (std::size_t i = 0; i < crops_.size(); ++i) {
      if (i > 0 && crops_[i].image == crops_[i - 1].image && crops_[i].box.origin == crops_[i - 1].box.origin) continue;
      Problem& problem = *problems_[i];
      const DataSummary& data = problem.load(read(crops_[i]));
      solve(problem, lambda, iterations, false);
      const Evaluation evaluation = problem.backend().evaluate();
      const double part = evaluation.data * data.scale;
      variation += evaluation.variation * data.scale;
      divergence += part;
      correlation += part * problem.backend().residual_correlation();
      signal += data.level * data.observed * data.scale;
    }
    if (divergence <= 0 || signal <= 0) return {};
    // With no background, the minimiser has sum(Ax) = sum(y) - lambda TV(x).
    return {std::sqrt(2 * divergence / signal), correlation / divergence, lambda * variation / signal};
  }

  void hide_pixels(Index guard) {
    scores_.clear();
    for (std::size_t i = 0; i < crops_.size(); ++i) {
      problems_[i]->load(read(crops_[i]));
      problems_[i]->backend().hold_out(hold_out_pattern(crops_[i].box.shape, crops_[i].fold, guard));
    }
  }

  // KL on the hidden pixels.
  double score(int exponent) {
    if (const auto known = scores_.find(exponent); known != scores_.end()) return known->second;
    double total = 0;
    for (const auto& problem : problems_) {
      // The first starts cold: an earlier result has seen the hidden pixels.
      solve(*problem, std::ldexp(1.0, exponent), kTrialIterations, !scores_.empty());
      total += problem->backend().held_out_divergence(kScoreShift * problem->data().positive_level()) *
               problem->data().scale;
    }
    return scores_[exponent] = total;
  }

 private:
  Frame read(const Crop& crop) const {
    Frame frame = images_.crop(crop.image, crop.box);
    frame.truth = {};
    return frame;
  }

  void solve(Problem& problem, double lambda, int most_iterations, bool warm_start) const {
    const auto watch = [&](Progress progress) {
      progress.choosing_lambda = true;
      if (callback_ && !callback_(progress)) throw Interrupted{};
      return progress.iteration < most_iterations;
    };
    problem.solve(lambda, {.callback = watch, .warm_start = warm_start});
  }

  const ImageSet& images_;
  const Callback& callback_;
  std::vector<Crop> crops_;
  std::vector<std::unique_ptr<Problem>> problems_;
  std::map<int, double> scores_;
};

// Walks downhill, and ends at the vertex of the parabola through the best three scores.
double best_exponent(Trials& trials, Index guard, int best, int least) {
  trials.hide_pixels(guard);
  const double first = trials.score(best);
  const int step = trials.score(best - 1) < first ? -1 : 1;
  while (best + step >= least && best + step <= kMostExponent && trials.score(best + step) < trials.score(best))
    best += step;
  if (best == least || best == kMostExponent) return best;
  const double below = trials.score(best - 1) - trials.score(best);
  const double above = trials.score(best + 1) - trials.score(best);
  return below + above > 0 ? best + (below - above) / (2 * (below + above)) : best;
}

// The best lambda is near kLambdaForNoise times the relative noise, and the noise is measured by a fit at some
// lambda, so a few rounds settle on a start.
std::optional<double> search_exponent(Trials& trials) {
  int exponent = kFirstExponent;
  bool is_correlated = false;
  for (int round = 0; round < 4; ++round) {
    const Trials::Fit fit = trials.fit(std::ldexp(1.0, exponent), kFitIterations);
    if (fit.noise == 0) return std::nullopt;  // every lambda gives the same image
    is_correlated = is_correlated || fit.correlation > kSuspectCorrelation;
    const int next = std::clamp(static_cast<int>(std::lround(std::log2(kLambdaForNoise * fit.noise))),
                                kLeastExponent + 1, kMostExponent - 1);
    if (std::abs(next - std::exchange(exponent, next)) <= 1) break;
  }
  if (!is_correlated) return best_exponent(trials, 0, exponent, kLeastExponent);

  // After resampling or JPEG, a pixel's noise can be predicted from its neighbours', which would reward fitting it.
  // Patches with a guard are safe from that, but favour too small a lambda, by half an octave on generated problems.
  // The correlation may also have been only misfit; single pixels, which can then only err low, have the last word.
  const double guarded = best_exponent(trials, 1, exponent, kLeastExponent) + 0.5;
  const int least = std::min(static_cast<int>(std::floor(guarded)), kMostExponent - 1);
  return std::max(guarded, best_exponent(trials, 0, least + 1, least));
}

// Prediction alone flattens what it cannot foresee, such as a hot pixel, or sources among fewer photons than pixels.
// If the choice is that extreme, keeping the light comes first. Short of that, a dim image needs its smoothing.
double keeping_flux(Trials& trials, double lambda) {
  constexpr double kExtremeLambda = 0.5;  // a lone point keeps about a third of its light
  constexpr double kExtremeLoss = 0.25;
  constexpr double kTolerableLoss = 0.08;
  constexpr double kMostVariationForLight = 5;  // that of a lone point is 3.4 in 2-D and 4.7 in 3-D
  if (kMostVariationForLight * lambda <= kExtremeLoss) return lambda;
  lambda = std::min(lambda, kExtremeLambda);
  double lost = trials.fit(lambda, kTrialIterations).lost_light;
  if (lambda < kExtremeLambda && lost <= kExtremeLoss) return lambda;
  while (lost > kTolerableLoss && kMostVariationForLight * lambda > kTolerableLoss) {
    lambda *= std::min(kTolerableLoss / lost, 0.8);
    lost = trials.fit(lambda, kTrialIterations).lost_light;
  }
  return lambda;
}

}  // namespace

std::optional<ChosenLambda> lambda_for(const ImageSet& images, const Image<double>& psf, const LambdaSearch& search) {
  if (search.options.lambda || search.options.method == Method::kRichardsonLucy)
    return ChosenLambda{search.options.lambda.value_or(0)};
  try {
    Trials trials(images, psf, search);
    const std::optional<double> exponent = search_exponent(trials);
    const double lambda = keeping_flux(trials, std::exp2(exponent.value_or(kFirstExponent)));
    // Two digits are all that the data decide, and the printed value then repeats the run exactly.
    return ChosenLambda{parse_number(rounded_text(lambda, 2)).value_or(lambda), !exponent};
  } catch (const Interrupted&) {
    return std::nullopt;
  }
}

}  // namespace phidecon
