#include "src/imaging/problem/problem.hpp"

#include <algorithm>
#include <cmath>
#include <phidecon/error.hpp>
#include <utility>

#include "kernels/terms/penalty.hpp"
#include "src/imaging/screen/screen.hpp"
#include "src/solver/gradient_method.hpp"
#include "src/solver/pdhg.hpp"
#include "src/solver/richardson_lucy.hpp"

namespace phidecon {

Problem::Problem(const Shape& shape, const Image<double>& psf, const Edges& edges, const BackendSettings& settings)
    : geometry_(shape, psf, edges), sharpness_(sharpness_of(psf)), backend_(make_backend(geometry_, settings)) {}

const DataSummary& Problem::load(const Frame& frame, const Options& options) {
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
                                    .add_back = options.add_back});
  if (data_.bad_background > 0) {
    throw InputError("the background is negative or not finite at " +
                     std::to_string(static_cast<Index>(data_.bad_background)) + " observed pixels");
  }
  has_truth_ = static_cast<bool>(frame.truth);
  return data_;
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
  balance_ = Pdhg::first_balance(model.prior);
  if (options.method == Method::kRichardsonLucy) {
    backend_->start(Start::kFlat);
  } else {
    backend_->start(options.scaling == Scaling::kNone ? Start::kBackProjection : Start::kLocalMean);
  }
  return false;
}

bool Problem::weigh(const RunSettings& settings, bool is_warm) {
  if (settings.model.prior == Prior::kSmooth) {
    const bool has_weights = is_warm && last_->has_same_data && last_->model.level == settings.model.level &&
                             last_->model.light_power == settings.model.light_power;
    if (!has_weights) backend_->weigh_by_pilot(!is_warm && data_.observed > 0);
    return true;
  }
  // The layers must be found before they can set the weights: each round solves roughly, and weighs again.
  constexpr int kIterationsInRound = 60;
  const int rounds = is_warm ? 1 : 2;
  if (is_warm) {
    backend_->weigh_by_layers();
  } else {
    backend_->weigh_by_pilot(false);
  }
  bool goes_on = true;
  for (int round = 0; round < rounds && goes_on; ++round) {
    const std::unique_ptr<Iteration> method = begin_method(settings);
    for (Progress progress = {.choosing_lambda = true}; progress.iteration < kIterationsInRound && goes_on;) {
      ++progress.iteration;
      method->step(progress);
      goes_on = !settings.control.callback || settings.control.callback(progress);
    }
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
                                  PenaltyFacts(model.prior, geometry_.has_depth(), model.z_weight).metric_norm_bounds);
  }
  StepParameters parameters = parameters_for(settings.options, geometry_.has_depth());
  parameters.mu = model.mu;
  return make_gradient_method(backend_->gradient_steps(gradient_setup(parameters, settings.control.trace)), parameters);
}

Outcome Problem::solve(const Options& options, const SolveControl& control) {
  const Options resolved = resolved_options(options, geometry_.has_depth());
  RunSettings settings = {.options = resolved,
                          .model = model_for(resolved, geometry_, data_),
                          .data = data_,
                          .control = control,
                          .unknowns = geometry_.domain().shape.count(),
                          .pixels_with_truth = has_truth_ ? geometry_.frame().shape.count() : 0};
  RunResult result;
  try {
    backend_->set_model(settings.model);
    const bool is_warm = start(resolved, settings.model, control.warm_start);
    if (options.prior != Prior::kTv && !weigh(settings, is_warm))
      settings.control.callback = [](const Progress&) { return false; };
    result = run(*backend_, *begin_method(settings), settings);
  } catch (...) {
    last_.reset();
    throw;
  }
  last_ = {data_.level, settings.model};

  const double error_unit = data_.scale / (data_.truth_peak > 0 ? data_.truth_peak : 1);
  return {.summary = {.status = result.status,
                      .options = resolved,
                      .iterations = result.last.iteration,
                      .convolutions = result.last.convolutions,
                      .objective = result.last.objective,
                      .gap_estimate = result.last.gap_estimate,
                      .solve_seconds = result.last.seconds,
                      .convolution = backend_->convolution()},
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
