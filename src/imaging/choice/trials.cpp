#include "src/imaging/choice/trials.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "src/imaging/choice/point_evidence.hpp"
#include "src/imaging/options/table.hpp"
#include "src/imaging/problem/restorer.hpp"
#include "src/imaging/screen/screen.hpp"
#include "src/imaging/survey/noise_fit.hpp"
#include "src/support/statistics.hpp"

namespace phidecon {
namespace {

constexpr Index kPixelsInCrop = Index{256} * 256;
constexpr Index kPixelsInStackCrop = Index{32} * 64 * 64;
constexpr int kCrops = 4;
constexpr int kCropsOfLargeImage = 24;
constexpr int kFolds = 10;
constexpr Index kCostlyTransform = 600'000;  // samples
constexpr int kImagesForTrial = 4;           // beyond a solve's: the counts held out, and the crop as it is read
// Of the mean signal, added to both sides of the score, so that stray photons in the dark do not decide it.
constexpr double kScoreShift = 0.3;
// The weighted priors differ most in the bright parts, so their score is nearer to the squared error.
constexpr double kWeightedScoreShift = 20;
constexpr double kWeightedTolerance = 1e-3;
// From a neighbouring candidate's result, the score settles long before the objective does.
constexpr int kWarmIterations = 30;

// For the progress bar: the usual iterations of the choice on each crop, and of the solve.
std::pair<double, double> usual_iterations(Prior prior, bool is_costly) {
  if (prior == Prior::kPoints) return {400, 500};
  if (prior == Prior::kTv) return {400, 110};
  return {is_costly ? 220 : 500, 150};
}

}  // namespace

// The trial solves always use the default method: the minimiser does not depend on it.
Trials::Trials(const ImageSet& images, const Image<double>& psf, const Options& options, const TrialSettings& settings)
    : images_(images), options_(model_of(options)), settings_(settings), sharpness_(sharpness_of(psf)) {
  const Sampling sampling = plan_sampling(psf);
  const auto add_problem = [&] {
    problems_.push_back(
        std::make_unique<Problem>(sampling.shape, psf, edges_for(sampling.shape, psf.shape()), settings.backend));
  };
  add_problem();
  is_costly_ =
      Geometry(sampling.shape, psf, edges_for(sampling.shape, psf.shape())).period().count() > kCostlyTransform;
  const std::vector<Crop> candidates = spread_crops(images, sampling.shape, sampling.seeks_detail ? 256 : 64);
  crops_ = draw_crops(candidates, weigh_candidates(candidates, sampling.seeks_detail), sampling.count);
  while (problems_.size() < crops_.size()) add_problem();

  const auto size_of = [&](const Shape& shape) {
    return static_cast<double>(Geometry(shape, psf, edges_for(shape, psf.shape())).period().count());
  };
  const Shape whole = problem_shape(images.shape, psf.shape());
  const auto [choosing, solving] = usual_iterations(options.prior, is_costly_);
  const Index solves = images.count * (images.shape.count() / whole.count());
  choice_work_ = choosing * sampling.count;
  solve_work_ = (options.iterations ? *options.iterations : solving) * static_cast<double>(solves) * size_of(whole) /
                size_of(sampling.shape);
}

// A choice that takes longer than usual is always taken to have a little of its work still to come.
double Trials::work_left() const {
  return (std::max(choice_work_ - work_done_, work_done_ / 15) + solve_work_) / work_done_;
}

std::optional<double> Trials::white_variance(double level) {
  const HostFrame crop(read_crop(images_, crops_[0]), std::bind_front(&Backend::transfer, &problems_[0]->backend()));
  std::vector<Patch> patches;
  LeftOut counts;
  for (Index z = 0; z < crops_[0].box.shape.depth; ++z) {
    const Image<float> plane = screened_plane(crop.frame(), z, sharpness_, options_, counts);
    for_each_pixel({1, plane.shape().height / kPatchSide, plane.shape().width / kPatchSide},
                   [&](Index, Index y, Index x) {
                     if (const Patch patch = measure_patch(plane, y * kPatchSide, x * kPatchSide); patch.energy[0] > 0)
                       patches.push_back(patch);
                   });
  }
  const std::optional<NoiseFit> fit = fit_noise(patches, {.may_be_counts = false});
  if (!fit || fit->is_correlated) return std::nullopt;
  return std::pow(fit->noise.deviation(level - read_noise_shift(options_)), 2);
}

Edges Trials::edges_for(const Shape& crop, const Shape& psf) const {
  return edges_of(options_, crop == problem_shape(images_.shape, psf) ? options_.boundary : Boundary::kOpen);
}

Trials::Sampling Trials::plan_sampling(const Image<double>& psf) const {
  const Shape whole = problem_shape(images_.shape, psf.shape());
  const auto geometry_of = [&](const Shape& shape) { return Geometry(shape, psf, edges_for(shape, psf.shape())); };
  const auto count_that_fits = [&](const Shape& shape) {
    const Geometry geometry = geometry_of(shape);
    const int held = images_needed(options_, geometry.has_depth(), {.background = true}) + kImagesForTrial;
    return settings_.memory /
           (settings_.backend.gpu ? cuda_backend_bytes : cpu_backend_bytes)(geometry, settings_.backend, held);
  };
  Index pixels = psf.shape().depth > 1 ? kPixelsInStackCrop : kPixelsInCrop;
  Index most = options_.prior != Prior::kTv && psf.shape().depth > 1 ? kCrops / 2 : kCrops;
  // A few crops of a large image can all miss its detail, so it gets many small ones.
  const bool is_large = whole.count() > Index{4} * kCrops * pixels;
  if (is_large) {
    pixels /= 4;
    most = most * kCropsOfLargeImage / kCrops;
  }
  Shape shape = whole.count() <= 2 * pixels ? whole : crop_shape(images_.shape, psf.shape(), pixels);
  for (Index fewer = pixels / 2; fewer > 0 && count_that_fits(shape) == 0; fewer /= 2) {
    shape = crop_shape(images_.shape, psf.shape(), fewer);
  }
  // A large PSF's margins can make one crop as much work as all of them should be.
  const Index affordable = 2 * most * pixels / geometry_of(shape).period().count();
  return {shape, static_cast<int>(std::clamp<Index>(std::min(count_that_fits(shape), affordable), 1, most)), is_large};
}

// By their light, since empty sky says nothing. If `seeks_detail`, as much again by how badly their own blur fits them.
std::vector<double> Trials::weigh_candidates(const std::vector<Crop>& candidates, bool seeks_detail) {
  if (candidates.size() == 1) return {1};
  Problem& problem = *problems_[0];
  std::vector<double> light;
  std::vector<double> detail;
  for (const Crop& crop : candidates) {
    const DataSummary& data = problem.load(read_crop(images_, crop), options_);
    light.push_back(data.level * data.observed * data.scale);
    if (!seeks_detail) continue;
    problem.backend().start(Start::kLocalMean);
    detail.push_back(problem.backend().evaluate().data * data.scale);
  }
  const double all_light = std::accumulate(light.begin(), light.end(), 0.0);
  const double all_detail = std::accumulate(detail.begin(), detail.end(), 0.0);
  for (std::size_t i = 0; i < detail.size() && all_detail > 0; ++i)
    light[i] += all_light * std::max(detail[i], 0.0) / all_detail;
  return light;
}

void Trials::solve(Problem& problem, const Candidate& candidate, int most_iterations, bool warm_start) {
  const auto watch = [&](Progress progress) {
    const bool is_weighing = std::exchange(progress.choosing_lambda, true);
    ++work_done_;
    progress.work_left = work_left();
    if (settings_.callback && !settings_.callback(progress)) throw Interrupted{};
    return is_weighing || progress.iteration < most_iterations;
  };
  Options options = options_;
  options.prior = candidate.prior;
  options.lambda = candidate.lambda;
  options.point_weight = candidate.point_weight;
  options.light_power = candidate.light_power;
  options.tv_share = candidate.tv_share;
  if (options_.prior != Prior::kTv) options.tolerance = kWeightedTolerance;
  problem.solve(options, {.callback = watch, .warm_start = warm_start});
}

Fit Trials::fit(const Candidate& candidate, int iterations) {
  double divergence = 0;
  double signal = 0;
  double observed = 0;
  double correlation = 0;
  double variation = 0;
  for (std::size_t i = 0; i < crops_.size(); ++i) {
    if (i > 0 && crops_[i].image == crops_[i - 1].image && crops_[i].box.origin == crops_[i - 1].box.origin) continue;
    Problem& problem = *problems_[i];
    const DataSummary& data = problem.load(read_crop(images_, crops_[i]), options_);
    solve(problem, candidate, iterations, false);
    const Evaluation evaluation = problem.backend().evaluate();
    const double part = evaluation.data * data.scale;
    variation += evaluation.variation * data.scale;
    divergence += part;
    correlation += part * problem.backend().residual_correlation();
    signal += data.level * data.observed * data.scale;
    observed += data.observed;
  }
  if (divergence <= 0 || signal <= 0) return {};
  // With no background, the minimiser has sum(Ax) = sum(y) - lambda TV(x).
  return {std::sqrt(2 * divergence / signal), 2 * divergence / observed, correlation / divergence,
          candidate.lambda * variation / signal};
}

void Trials::hide_pixels(Index guard) {
  for (std::size_t i = 0; i < crops_.size(); ++i) {
    problems_[i]->load(read_crop(images_, crops_[i]), options_);
    problems_[i]->hold_out(hold_out_pattern(crops_[i].box.shape, crops_[i].fold, kFolds, guard));
  }
}

double Trials::score(const Candidate& candidate, int iterations) {
  const double shift = options_.prior == Prior::kTv ? kScoreShift : kWeightedScoreShift;
  double total = 0;
  for (std::size_t i = 0; i < problems_.size(); i += stride_) {
    Problem* problem = problems_[i].get();
    const bool is_short =
        options_.prior != Prior::kTv && candidate.prior != Prior::kPoints && problem->can_resume(candidate.prior);
    solve(*problem, candidate, is_short ? std::min(iterations, kWarmIterations) : iterations, true);
    const DataSummary& data = problem->data();
    total += problem->backend().held_out_divergence(shift * data.positive_level()) * data.scale;
  }
  return total;
}

double Trials::peakiness() {
  Image<float> image(crops_[0].box.shape);
  double most = 0;
  for (const auto& problem : problems_) {
    problem->backend().store(image, Layer::kImage);
    const double bright = quantile({image.begin(), image.end()}, 0.99) - options_.add_back;
    most = std::max(most, bright > 0 ? (std::ranges::max(image) - options_.add_back) / bright : HUGE_VAL);
  }
  return most;
}

PointEvidence Trials::point_evidence() {
  double all = 0;
  double in_points = 0;
  double compact = 0;
  Image<float> points(crops_[0].box.shape);
  for (std::size_t i = 0; i < problems_.size(); i += stride_) {
    Problem* problem = problems_[i].get();
    problem->backend().store(points, Layer::kPoints);
    all += problem->data().total * problem->data().scale * kFolds / (kFolds - 1);
    in_points += std::accumulate(points.begin(), points.end(), 0.0);
    compact += compact_light(points);
  }
  return in_points > 0 ? PointEvidence{in_points / all, compact / in_points} : PointEvidence{};
}

}  // namespace phidecon
