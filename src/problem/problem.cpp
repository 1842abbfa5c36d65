#include "src/problem/problem.hpp"

#include <algorithm>
#include <cmath>
#include <phidecon/error.hpp>
#include <utility>

#include "kernels/terms/penalty.hpp"
#include "src/problem/screen/screen.hpp"
#include "src/solver/gradient_method.hpp"
#include "src/solver/pdhg.hpp"
#include "src/solver/richardson_lucy.hpp"

namespace phidecon {

namespace {

constexpr int kIterationsInRound = 60;  // of those that find the layers of the points prior

}  // namespace

Problem::Problem(const Shape& shape, const Image<double>& psf, const Edges& edges, const BackendSettings& settings)
    : geometry_(shape, psf, edges),
      sharpness_(sharpness_of(psf)),
      peak_(std::ranges::max(geometry_.kernel())),
      backend_(make_backend(geometry_, settings)) {}

void Problem::vary_psf(const VaryingPsf& psfs, const Offset& origin) {
  const Blur blur = psfs.blur_for(geometry_, origin);
  backend_->set_blur(blur);
  peak_ = 1;
  for (const BlurTerm& term : blur)
    peak_ = std::min(peak_, std::ranges::max(term.psf) / static_cast<double>(blur.size()));
}

const DataSummary& Problem::load(const Frame& frame, const Options& options, const CoarseLight& outer_light) {
  if (last_) last_->has_same_data = false;
  Frame screened = frame;
  Image<std::uint8_t> mask;
  if (screens(options)) {
    const HostFrame on_host(frame, std::bind_front(&Backend::transfer, backend_.get()));
    mask = screened_mask(on_host.frame(), sharpness_, options);
    screened.mask = std::as_const(mask).view();
  }
  data_ = backend_->load(screened, {.offset = options.offset,
                                    .shift = read_noise_shift(options),
                                    .background = options.background,
                                    .saturation = options.saturation.value_or(std::numeric_limits<double>::infinity()),
                                    .normalise = options.scaling == Scaling::kIntensity,
                                    .add_back = options.add_back,
                                    .outer_light = outer_light});
  if (data_.bad_background > 0) {
    throw InputError("the background is negative or not finite at " +
                     std::to_string(static_cast<Index>(data_.bad_background)) + " observed pixels");
  }
  has_truth_ = static_cast<bool>(frame.truth);
  return data_;
}

void Problem::start_from(Problem& coarse, const Options& options) {
  last_.reset();
  backend_->set_model(settings_for(options, {}).model);
  backend_->start_from(*coarse.backend_);
  balance_ = coarse.balance_;
  has_start_ = true;
}

void Problem::hold_out(const ImageView& pattern) {
  last_.reset();  // it has seen those pixels
  backend_->hold_out(pattern);
}

bool Problem::start(const Options& options, const Model& model, bool warm) {
  // The last result takes the brightness of the new frame. A blank one says nothing about the next.
  if (warm && last_ && can_resume(model.prior)) {
    backend_->resume(data_.level / last_->signal, last_->model.lambda > 0 ? model.lambda / last_->model.lambda : 0);
    return true;
  }
  balance_ = Pdhg::first_balance(model.prior, options.outer_light > 0);
  if (options.method == Method::kRichardsonLucy) {
    backend_->start(Start::kFlat);
  } else {
    backend_->start(options.scaling == Scaling::kNone ? Start::kBackProjection : Start::kLocalMean);
  }
  return false;
}

bool Problem::weigh(const RunSettings& settings, const std::optional<Solved>& resumed, int iterations_in_round) {
  const bool is_warm = resumed.has_value();
  const bool is_smooth = settings.model.prior == Prior::kSmooth;
  if (is_smooth && !settings.model.weighs_scene_alone) {
    const bool has_weights = resumed && resumed->has_same_data && resumed->model.level == settings.model.level &&
                             resumed->model.light_power == settings.model.light_power;
    if (!has_weights) backend_->weigh_by_pilot(!is_warm && data_.observed > 0);
    return true;
  }
  // The layers must be found before they can set the weights: each round solves roughly, and weighs again.
  const int rounds = is_warm ? 1 : 2;
  if (is_warm) {
    backend_->weigh_by_layers();
  } else {
    backend_->weigh_by_pilot(false);
  }
  bool goes_on = true;
  for (int round = 0; round < rounds && goes_on; ++round) {
    goes_on = take_steps(settings, {.choosing_lambda = true}, iterations_in_round);
    backend_->resume(1, 1);
    backend_->weigh_by_layers();
  }
  return goes_on;
}

std::unique_ptr<Iteration> Problem::begin_method(const RunSettings& settings) {
  const Model& model = settings.model;
  if (settings.options.method == Method::kRichardsonLucy) return std::make_unique<RichardsonLucy>(*backend_);
  if (settings.options.method == Method::kPdhg) {
    TermValues lambdas = model.shares;
    for (double& lambda : lambdas) lambda *= model.lambda;
    return std::make_unique<Pdhg>(backend_->splitting_steps(), balance_, lambdas,
                                  PenaltyFacts(model.prior, geometry_.has_depth(), model.z_weight).metric_norm_bounds,
                                  model.is_lean);
  }
  StepParameters parameters = parameters_for(settings.options, geometry_.has_depth());
  parameters.mu = model.mu;
  return make_gradient_method(backend_->gradient_steps(gradient_setup(parameters, settings.control.trace)), parameters);
}

bool Problem::take_steps(const RunSettings& settings, Progress progress, int iterations) {
  const std::unique_ptr<Iteration> method = begin_method(settings);
  while (progress.iteration < iterations) {
    ++progress.iteration;
    method->step(progress);
    if (settings.control.callback && !settings.control.callback(progress)) return false;
  }
  return true;
}

RunSettings Problem::settings_for(const Options& options, const SolveControl& control) const {
  const Options resolved = resolved_options(options, geometry_.has_depth());
  return {.options = resolved,
          .model = model_for(resolved, geometry_.has_depth(), peak_, data_),
          .data = data_,
          .control = control,
          .unknowns = geometry_.domain().shape.count(),
          .pixels_with_truth = has_truth_ ? geometry_.frame().shape.count() : 0};
}

bool Problem::prepare(const RunSettings& settings, int iterations_in_round) {
  backend_->set_model(settings.model);
  if (std::exchange(has_start_, false)) {
    backend_->weigh_by_layers();
    return true;
  }
  const bool is_warm = start(settings.options, settings.model, settings.control.warm_start);
  // Until the solve is done, an error would leave nothing to resume from.
  const std::optional<Solved> last = std::exchange(last_, std::nullopt);
  return settings.model.prior == Prior::kTv || weigh(settings, is_warm ? last : std::nullopt, iterations_in_round);
}

void Problem::iterate(const Options& options, int iterations, const SolveControl& control) {
  const RunSettings settings = settings_for(options, control);
  if (prepare(settings, std::min(iterations, kIterationsInRound))) take_steps(settings, {}, iterations);
  last_ = {data_.level, settings.model};
}

Outcome Problem::solve(const Options& options, const SolveControl& control) {
  RunSettings settings = settings_for(options, control);
  const Options& resolved = settings.options;
  if (!prepare(settings, kIterationsInRound)) settings.control.callback = [](const Progress&) { return false; };
  const RunResult result = run(*backend_, *begin_method(settings), settings);
  last_ = {data_.level, settings.model};

  const double error_unit = data_.scale / (data_.truth_peak > 0 ? data_.truth_peak : 1);
  return {.summary = {.status = result.status,
                      .options = resolved,
                      .iterations = result.last.iteration,
                      .convolutions = result.last.convolutions,
                      .objective = result.last.objective,
                      .gap_estimate = result.last.gap_estimate,
                      .solve_seconds = result.last.seconds,
                      .convolution = backend_->convolution(),
                      .graph_capture_fell_back = backend_->graph_capture_fell_back()},
          .solves = 1,
          .negative_pixels = static_cast<Index>(data_.negative),
          .empty_solves = data_.observed == 0 ? 1 : 0,
          .pixels_with_truth = settings.pixels_with_truth,
          .squared_error = has_truth_ ? backend_->squared_error() * error_unit * error_unit : 0,
          .truth_peak = data_.truth_peak,
          .divergence = result.divergence / options.gain,
          .observed_pixels = static_cast<Index>(data_.observed),
          .ignored_penalties = resolved.method == Method::kRichardsonLucy && (options.lambda > 0 || options.mu > 0)};
}

}  // namespace phidecon
