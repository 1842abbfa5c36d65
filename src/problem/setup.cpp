#include "src/problem/setup.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/devices.hpp"
#include "kernels/terms/penalty.hpp"
#include "src/solver/gradient_method.hpp"

namespace phidecon {
namespace {

// Under the metric beta has no unit, and the best is 3 to 30 times lambda.
constexpr double kBetaForLambda = 10;
constexpr double kLeastBeta = 1e-3;

// Unless it is chosen with lambda, smooth takes the middle of what that choice finds.
double tv_share_of(const Options& options) {
  if (options.prior == Prior::kTv) return 1;
  return options.prior == Prior::kPoints ? 0.02 : options.tv_share.value_or(0.35);
}

// Likewise.
double light_power_of(const Options& options) {
  return options.light_power.value_or(options.prior == Prior::kPoints ? 1 : 0.75);
}

bool is_lean(const Options& options, bool has_depth) {
  return starts_coarse(options, has_depth) && resolve_method(options) == Method::kPdhg;
}

// On |K|^2, for the terms stacked.
double operator_bound(const Options& options, bool has_depth) {
  const PenaltyFacts facts(options.prior, has_depth, options.z_weight);
  const TermValues& bounds = options.scaling == Scaling::kNone ? facts.norm_bounds : facts.metric_norm_bounds;
  return std::accumulate(bounds.begin(), bounds.end(), 0.0);
}

}  // namespace

bool starts_coarse(const Options& options, bool has_depth) {
  return options.coarse_start > 0 && has_depth && options.prior != Prior::kTv && options.prior != Prior::kPoints &&
         options.boundary == Boundary::kOpen && options.scaling == Scaling::kIntensity &&
         options.method != Method::kRichardsonLucy;
}

int threads_for(const Options& options) { return options.threads > 0 ? options.threads : default_thread_count(); }

Model model_for(const Options& options, bool has_depth, double peak, const DataSummary& data) {
  Model model = {.lambda = options.lambda.value_or(0),
                 .mu = options.mu * data.scale,
                 .z_weight = options.z_weight,
                 .prior = options.prior,
                 .shares = {tv_share_of(options), 1 - tv_share_of(options)},
                 .level = std::clamp(options.light_level.value_or(1) / data.scale, 1e-15, 1e15),
                 .light_power = light_power_of(options),
                 .point_weight = options.point_weight.value_or(0),
                 .is_lean = is_lean(options, has_depth),
                 .weighs_scene_alone = options.stars > 0 && options.prior == Prior::kSmooth};
  if (options.method == Method::kRichardsonLucy) model.lambda = model.mu = 0;
  if (options.scaling == Scaling::kNone) return model;
  model.floor *= data.positive_level();
  if (options.method == Method::kRichardsonLucy) return model;
  // At the minimiser, peak c_i y_i / s_i <= max c + |K^T p| + mu x for the pixel that the PSF's peak links to i. If the
  // ratio is above 1, then peak x <= s_i < y_i. So capping the ratio there does not move the minimiser.
  const TermValues bounds = PenaltyFacts(options.prior, has_depth, options.z_weight).adjoint_bounds;
  const double pull = model.lambda * (options.prior == Prior::kTv ? 1 : kLargestWeight) *
                      std::inner_product(bounds.begin(), bounds.end(), model.shares.begin(), 0.0);
  model.ratio_cap = std::min((data.largest_weight + pull + model.mu * data.largest / peak) / peak, 1e30);
  return model;
}

StepParameters parameters_for(const Options& options, bool has_depth) {
  const double beta = std::max(kBetaForLambda * options.lambda.value_or(0), kLeastBeta);
  return step_parameters(options, operator_bound(options, has_depth), options.scaling == Scaling::kNone ? 0 : beta);
}

Options with_chosen_lambda(Options options, bool has_depth, double lambda) {
  options.lambda = lambda;
  const double largest = std::max(largest_beta(options, operator_bound(options, has_depth)), kLeastBeta);
  if (!options.beta && options.scaling != Scaling::kNone && largest < kBetaForLambda * lambda) options.beta = largest;
  return options;
}

Options resolved_options(const Options& options, bool has_depth) {
  Options resolved = options;
  record_parameters(parameters_for(options, has_depth), resolved);
  if (resolved.method == Method::kRichardsonLucy) resolved.lambda = 0;
  if (options.prior != Prior::kTv) resolved.light_power = light_power_of(options);
  if (options.prior == Prior::kSmooth) resolved.tv_share = tv_share_of(options);
  return resolved;
}

int images_needed(const Options& options, bool has_depth, const ExtraImages& extras) {
  constexpr int kForPoints = 7;  // v, gamma, and the five of PointIterates
  const int duals = PenaltyFacts(options.prior, has_depth, 1).dual_images;
  int count = 4 + (extras.background ? 1 : 0) + (extras.truth ? 1 : 0) +
              (extras.weights ? 1 : 0);  // y, x, A^T 1 and the frame's scratch
  const Method method = resolve_method(options);
  if (method == Method::kRichardsonLucy) return count;
  if (options.prior != Prior::kTv) count += 1;  // w
  if (is_lean(options, has_depth))
    return count + 3 + PenaltyFacts(options.prior, true, 1).packed_images;  // q, d, the lookahead
  if (method == Method::kPdhg) {
    const bool has_points = options.prior == Prior::kPoints || options.prior == Prior::kAuto;
    return count + 5 + 2 * duals + (has_points ? kForPoints : 0);  // q, d, the lookahead, p, and anchors for x, q and p
  }
  const GradientSetup setup = gradient_setup(
      {.method = method, .adaptive_beta = options.adaptive_beta, .has_metric = options.scaling == Scaling::kIntensity},
      extras.trace);
  count += 3 + duals;  // z, dx, grad h and p
  if (setup.has_metric) count += 1;
  if (setup.tracks_operator) count += 1;
  if (setup.remembers_dual || setup.tracks_operator || setup.keeps_averages) count += duals;
  if (setup.averages_dual) count += duals;
  if (setup.keeps_averages) count += 1 + duals;
  return count;
}

std::optional<int> images_moved(const Options& options, bool has_depth, const ExtraImages& extras) {
  const Method method = resolve_method(options);
  if (method != Method::kPdhg && method != Method::kPfGrpda) return std::nullopt;
  const PenaltyFacts facts(options.prior, has_depth, 1);
  // The primal step reads each part of p, and the dual step reads and writes it.
  int count = 3 * (is_lean(options, has_depth) ? facts.packed_images : facts.dual_images);
  count += method == Method::kPdhg ? 12 : (options.scaling == Scaling::kIntensity ? 17 : 14);
  if (options.prior != Prior::kTv) count += 1;  // w
  if (options.prior == Prior::kPoints) count += 6;
  return count + (extras.background ? 1 : 0) + (extras.weights ? 1 : 0);
}

}  // namespace phidecon
