#include "src/estimate/prior/trials.hpp"

#include <algorithm>
#include <cmath>

#include "src/estimate/camera/noise_fit.hpp"
#include "src/estimate/prior/point_purity.hpp"
#include "src/estimate/stars/star_survey.hpp"
#include "src/model/option_table.hpp"
#include "src/problem/restorer.hpp"
#include "src/problem/screen/screen.hpp"
#include "src/solver/forecast.hpp"

namespace phidecon {
namespace {

constexpr Index kPatchesForNoise = 400;
// Times the mean signal, it is added to both sides of the score's KL. Stray photons in the dark then do not decide it,
// and it is near to the squared error.
constexpr double kScoreShift = 20;

}  // namespace

// The trial solves always use the default method: the minimiser does not depend on it.
Trials::Trials(const ImageSet& images, const Image<double>& psf, const Options& options, const TrialSettings& settings)
    : images_(images),
      psf_(psf),
      options_(model_of(options)),
      settings_(settings),
      core_share_(phidecon::core_share(psf)),
      sampling_(plan_sampling(images, psf, options_, settings)),
      given_iterations_(options.iterations) {
  const std::vector<Crop>& crops = sampling_.crops;
  if (sampling_.edges.boundary == Boundary::kOpen) {
    batches_.push_back(batch_of(crops));
    const auto is_first = [&](const Crop& crop) { return crop.is_at(crops[0]); };
    if (crops.size() > 1 && std::ranges::all_of(crops, is_first)) lone_crop_ = batch_of({crops[0]});
    distinct_.push_back(lone_crop_ ? lone_crop_.get() : batches_[0].get());
  } else {
    for (std::size_t i = 0; i < crops.size(); ++i) {
      batches_.push_back(batch_of({crops[i]}));
      if (i == 0 || !crops[i].is_at(crops[i - 1])) distinct_.push_back(batches_.back().get());
    }
  }

  const auto size_of = [&](const Shape& shape) {
    return static_cast<double>(Extents(shape, psf.shape(), sampling_.edges).period.count());
  };
  const Shape whole = problem_shape(images.shape, psf.shape());
  const Index solves = images.count * (images.shape.count() / whole.count());
  work_in_iteration_ = static_cast<double>(solves) * size_of(whole) / size_of(crops[0].box.shape);
  foresee(usual_trial_iterations(options.prior), usual_solve(options.prior));
}

void Trials::foresee(double choosing, double solving) {
  choice_work_ = static_cast<double>(work_done_) + choosing * static_cast<double>(sampling_.crops.size());
  solve_work_ = solving * work_in_iteration_;
}

double Trials::usual_solve(Prior prior) const { return given_iterations_.value_or(usual_iterations(prior)); }

std::unique_ptr<CropBatch> Trials::batch_of(std::vector<Crop> crops) const {
  return std::make_unique<CropBatch>(images_, std::move(crops), psf_, sampling_.edges, settings_.backend);
}

// A choice that takes longer than usual is always taken to have a little of its work still to come.
double Trials::work_left() const {
  const auto done = static_cast<double>(work_done_);
  return (std::max(choice_work_ - done, done / 15) + solve_work_) / done;
}

std::optional<double> Trials::white_variance(double level) {
  const std::size_t crops = sampling_.crops.back().is_at(sampling_.crops[0]) ? 1 : sampling_.crops.size();
  const Shape& shape = sampling_.crops[0].box.shape;
  const Shape grid = {1, shape.height / kPatchSide, shape.width / kPatchSide};
  const Index stride = divide_up(static_cast<Index>(crops) * shape.depth * grid.count(), kPatchesForNoise);
  const SharpnessBounds sharpness = sharpness_of(psf_);
  std::vector<Patch> patches;
  LeftOut counts;
  Index number = 0;
  for (std::size_t i = 0; i < crops; ++i) {
    const HostFrame crop(read_crop(images_, sampling_.crops[i]),
                         std::bind_front(&Backend::transfer, &batches_[0]->problem().backend()));
    for (Index z = 0; z < shape.depth; ++z) {
      const Image<float> plane = screened_plane(crop.frame(), z, sharpness, options_, counts);
      for_each_pixel(grid, [&](Index, Index y, Index x) {
        if (!is_drawn(number++, stride)) return;
        if (const Patch patch = measure_patch(plane, y * kPatchSide, x * kPatchSide); patch.energy[0] > 0)
          patches.push_back(patch);
      });
    }
  }
  const std::optional<NoiseFit> fit = fit_noise(patches, {.may_be_counts = false});
  if (!fit || fit->is_correlated) return std::nullopt;
  const double deviation = fit->noise.deviation(level - read_noise_shift(options_));
  return deviation > 0 ? std::optional(deviation * deviation) : std::nullopt;
}

void Trials::solve(CropBatch& batch, const Candidate& candidate, int iterations, bool warm_start) {
  const auto watch = [&](Progress progress) {
    progress.choosing_lambda = true;
    work_done_ += batch.size();
    progress.work_left = work_left();
    if (settings_.callback && !settings_.callback(progress)) throw Interrupted{};
    return true;
  };
  Options options = options_;
  options.prior = candidate.prior;
  options.lambda = candidate.lambda;
  options.point_weight = candidate.point_weight;
  options.light_power = candidate.light_power;
  options.tv_share = candidate.tv_share;
  batch.problem().iterate(options, iterations, {.callback = watch, .warm_start = warm_start});
}

Fit Trials::fit(const Candidate& candidate, int iterations) {
  double divergence = 0;
  double signal = 0;
  double observed = 0;
  double correlation = 0;
  double variation = 0;
  for (CropBatch* batch : distinct_) {
    const DataSummary& data = batch->load(options_);
    solve(*batch, candidate, iterations, false);
    const Evaluation evaluation = batch->problem().backend().evaluate();
    variation += evaluation.variation * data.scale;
    divergence += evaluation.data * data.scale;
    correlation += evaluation.data * data.scale * batch->problem().backend().residual_correlation();
    signal += data.level * data.observed * data.scale;
    observed += data.observed;
  }
  if (divergence <= 0 || signal <= 0) return {};
  // With no background, the minimiser has sum(Ax) = sum(y) - lambda TV(x).
  return {std::sqrt(2 * divergence / signal), 2 * divergence / observed, correlation / divergence,
          candidate.lambda * variation / signal};
}

void Trials::hide_pixels(Index guard) {
  for (const auto& batch : batches_) {
    batch->load(options_);
    batch->hide_pixels(sampling_.folds, guard);
  }
}

double Trials::score(const Candidate& candidate, const Scoring& scoring) {
  double score = 0;
  for (const auto& batch : batches_) {
    Problem& problem = batch->problem();
    solve(*batch, candidate, problem.can_resume(candidate.prior) ? scoring.warm : scoring.cold, true);
    const DataSummary& data = problem.data();
    score += problem.backend().held_out_divergence(kScoreShift * data.positive_level()) * data.scale;
  }
  return score;
}

double Trials::peakiness() {
  double most = 0;
  for (const auto& batch : batches_) {
    for (const Image<float>& image : batch->results(Layer::kImage))
      most = std::max(most, peakiness_of(image, options_.add_back));
  }
  return most;
}

double Trials::impurity() {
  PointPurity purity;
  for (const auto& batch : batches_) {
    const std::vector<Image<float>> points = batch->results(Layer::kPoints);
    const std::vector<Image<float>> images = batch->results(Layer::kImage);
    for (std::size_t i = 0; i < points.size(); ++i) purity.add(points[i], images[i]);
  }
  return purity.impurity();
}

bool Trials::shows_stars(double gain) {
  if (psf_.shape().depth > 1 || !(gain > 0)) return false;
  std::optional<HostFrame> held;
  const auto read = [&](Index image, const Box& box) {
    return held
        .emplace(read_crop(images_, {image, box}),
                 std::bind_front(&Backend::transfer, &batches_[0]->problem().backend()))
        .frame();
  };
  Options camera = options_;
  camera.read_noise = std::sqrt(read_noise_shift(options_) * gain);
  camera.gain = gain;
  return phidecon::shows_stars({images_.shape, images_.count, read}, psf_, camera, settings_);
}

}  // namespace phidecon
