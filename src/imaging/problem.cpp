#include "src/imaging/problem.hpp"

#include <algorithm>
#include <cmath>
#include <phidecon/error.hpp>
#include <utility>

#include "src/solver/gradient_method.hpp"
#include "src/solver/richardson_lucy.hpp"
#include "src/solver/run.hpp"

namespace phidecon {
namespace {

// Under the metric beta has no unit, and the best is 3 to 30 times lambda.
constexpr double kBetaForLambda = 10;
constexpr double kLeastBeta = 1e-3;

StepParameters parameters_for(const Options& options, bool has_depth, double lambda) {
  // The bound on |K|^2 is 4 for each axis, or 2 in the metric.
  const double axes = 2 + (has_depth ? options.z_weight * options.z_weight : 0);
  if (options.scaling == Scaling::kNone) return step_parameters(options, 4 * axes);
  double beta = std::max(kBetaForLambda * lambda, kLeastBeta);
  // The user could not know a chosen lambda, so its beta gives way to their tau0, rather than refuse it so late.
  if (!options.lambda) beta = std::max(std::min(beta, largest_beta(options, 2 * axes)), kLeastBeta);
  return step_parameters(options, 2 * axes, beta);
}

}  // namespace

Problem::Problem(const Shape& shape, const Image<double>& psf, const Options& options, const BackendSettings& settings)
    : geometry_(shape, psf, options.boundary), options_(options), backend_(make_backend(geometry_, settings)) {
  options_.method = resolve_method(options);
}

const DataSummary& Problem::load(const Frame& frame) {
  data_ = backend_->load(frame, {.offset = options_.offset,
                                 .shift = read_noise_shift(options_),
                                 .background = options_.background,
                                 .saturation = options_.saturation.value_or(std::numeric_limits<double>::infinity()),
                                 .normalise = options_.scaling == Scaling::kIntensity});
  if (data_.bad_background > 0) {
    throw InputError("the background is negative or not finite at " +
                     std::to_string(static_cast<Index>(data_.bad_background)) + " observed pixels");
  }
  has_truth_ = static_cast<bool>(frame.truth);
  return data_;
}

Model Problem::model_for(double lambda) const {
  Model model = {.lambda = lambda, .mu = options_.mu * data_.scale, .z_weight = options_.z_weight};
  if (options_.method == Method::kRichardsonLucy) model.lambda = model.mu = 0;
  if (options_.scaling == Scaling::kNone) return model;
  model.floor *= data_.positive_level();
  if (options_.method == Method::kRichardsonLucy) return model;
  // At the minimiser, peak y_i / s_i <= 1 + |K^T p| + mu x for the pixel that the PSF's peak links to i. If the
  // ratio is above 1, then peak x <= s_i < y_i. So capping the ratio there does not move the minimiser.
  const double peak = std::ranges::max(geometry_.kernel());
  const double z_weight = geometry_.has_depth() ? options_.z_weight : 0;
  const double divergence = lambda * (2 + z_weight + std::sqrt(2 + z_weight * z_weight));
  model.ratio_cap = std::min((1 + divergence + model.mu * data_.largest / peak) / peak, 1e30);
  return model;
}

void Problem::prepare(double lambda, bool warm) {
  const std::optional<Solved> last = std::exchange(last_, std::nullopt);  // a solve that throws leaves no start
  // The last result takes the brightness of the new frame. A blank one says nothing about the next.
  if (warm && last && last->level > 0 && data_.level > 0) {
    backend_->resume(data_.level / last->level, last->lambda > 0 ? lambda / last->lambda : 0);
    return;
  }
  balance_ = Pdhg::kFirstBalance;
  if (options_.method == Method::kRichardsonLucy) {
    backend_->start(Start::kFlat);
  } else {
    backend_->start(options_.scaling == Scaling::kNone ? Start::kBackProjection : Start::kLocalMean);
  }
}

Outcome Problem::solve(double lambda, const SolveControl& control) {
  RunSettings settings = {.options = resolved_options(options_, geometry_.has_depth(), lambda),
                          .model = model_for(lambda),
                          .data = data_,
                          .control = control,
                          .unknowns = geometry_.domain().shape.count(),
                          .pixels_with_truth = has_truth_ ? geometry_.frame().shape.count() : 0};
  const Model& model = settings.model;
  backend_->set_model(model);
  StepParameters parameters = parameters_for(options_, geometry_.has_depth(), lambda);
  parameters.mu = model.mu;

  prepare(model.lambda, control.warm_start);
  std::unique_ptr<Iteration> method;
  if (options_.method == Method::kPdhg) {
    method = std::make_unique<Pdhg>(backend_->splitting_steps(), balance_, lambda, parameters.operator_bound);
  } else if (options_.method == Method::kRichardsonLucy) {
    method = std::make_unique<RichardsonLucy>(*backend_);
  } else {
    method = make_gradient_method(backend_->gradient_steps(gradient_setup(parameters, control.trace)), parameters);
  }
  const RunResult result = run(*backend_, *method, settings);
  last_ = {data_.level, model.lambda};

  const double error_unit = data_.scale / (data_.truth_peak > 0 ? data_.truth_peak : 1);
  return {.summary = {.status = result.status,
                      .options = settings.options,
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
          .ignored_penalties = options_.method == Method::kRichardsonLucy && (lambda > 0 || options_.mu > 0)};
}

Options resolved_options(const Options& options, bool has_depth, double lambda) {
  Options resolved = options;
  record_parameters(parameters_for(options, has_depth, lambda), resolved);
  resolved.lambda = resolved.method == Method::kRichardsonLucy ? 0 : lambda;
  return resolved;
}

int images_needed(const Options& options, bool has_depth, const ExtraImages& extras) {
  const int axes = has_depth ? 3 : 2;
  const int common = 4 + (extras.background ? 1 : 0) + (extras.truth ? 1 : 0);  // y, x, A^T 1 and scratch
  const Method method = resolve_method(options);
  if (method == Method::kRichardsonLucy) return common;
  if (method == Method::kPdhg) return common + 5 + 2 * axes;  // q, d, the lookahead, p, and anchors for x, q and p
  const GradientSetup setup = gradient_setup(
      {.method = method, .adaptive_beta = options.adaptive_beta, .has_metric = options.scaling == Scaling::kIntensity},
      extras.trace);
  int count = common + 3 + axes;  // z, dx, grad h and p
  if (setup.has_metric) count += 1;
  if (setup.tracks_operator) count += 1;
  if (setup.remembers_dual || setup.tracks_operator || setup.keeps_averages) count += axes;
  if (setup.averages_dual) count += axes;
  if (setup.keeps_averages) count += 1 + axes;
  return count;
}

}  // namespace phidecon
