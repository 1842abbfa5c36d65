#include "src/solver/run.hpp"

#include <algorithm>
#include <cmath>
#include <phidecon/error.hpp>

#include "src/solver/forecast.hpp"
#include "src/solver/gap_estimate.hpp"
#include "src/support/stopwatch.hpp"

namespace phidecon {
namespace {

// A check costs about two thirds of an iteration. With no stop to decide, only the final estimate needs any.
int check_due(const RunSettings& settings, int done) {
  const Options& options = settings.options;
  if (options.iterations) {
    const auto two_thirds = static_cast<int>(2 * std::int64_t{*options.iterations} / 3);
    return done < two_thirds ? two_thirds : *options.iterations;
  }
  // After a coarse start, iterations are dear and few.
  if (settings.model.is_lean && done < 60) return std::min(std::max(done + 10, 20), options.max_iterations);
  return next_check(done, options.max_iterations);
}

// A few units in the last place, at every pixel of x.
double rounding_in(const RunSettings& settings) {
  const bool is_float = settings.options.precision == Precision::kFloat;
  const double epsilon = is_float ? std::numeric_limits<float>::epsilon() : std::numeric_limits<double>::epsilon();
  return 8 * epsilon * static_cast<double>(settings.unknowns) * settings.data.total /
         std::max(settings.data.observed, 1.0);
}

class Run {
 public:
  Run(Measures& backend, Iteration& method, const RunSettings& settings)
      : backend_(backend),
        method_(method),
        settings_(settings),
        options_(settings.options),
        gap_(settings.model, settings.data, rounding_in(settings), options_.method == Method::kPdhg),
        uncounted_convolutions_(backend.convolutions()) {}

  RunResult to_end() {
    const int limit = options_.iterations.value_or(options_.max_iterations);
    const Callback& callback = settings_.control.callback;
    Status status = options_.iterations ? Status::kCompleted : Status::kIterationLimit;
    Progress progress;
    double length = options_.iterations.value_or(settings_.model.is_lean ? kIterationsAfterCoarseStart
                                                                         : usual_iterations(options_.prior));
    for (int due = check_due(settings_, 0); progress.iteration < limit;) {
      progress = {.iteration = progress.iteration + 1};
      method_.step(progress);
      if (progress.iteration == due) {
        check(progress, progress.iteration == limit);
        due = check_due(settings_, due);
        if (!options_.iterations && std::isfinite(progress.gap_estimate))
          length = foretold_iterations(options_.prior, progress.iteration, progress.gap_estimate, options_.tolerance);
      }
      progress.work_left = std::max(std::min<double>(length, limit) / progress.iteration - 1, 0.0);
      if (settings_.control.trace) trace(progress);
      stamp(progress);
      const bool goes_on = !callback || callback(progress);
      if (!options_.iterations && progress.gap_estimate <= options_.tolerance)
        return result(Status::kConverged, progress);
      if (!goes_on && progress.iteration < limit) {
        status = Status::kInterrupted;
        break;
      }
    }
    if (std::isnan(progress.gap_estimate)) check(progress, true);
    stamp(progress);
    return result(status, progress);
  }

 private:
  RunResult result(Status status, const Progress& last) const {
    return {status, last, evaluation_.data * settings_.data.scale};
  }

  void evaluate(Progress& progress) {
    evaluation_ = backend_.evaluate();
    progress.objective = evaluation_.objective(settings_.model) * settings_.data.scale;
    if (!std::isfinite(progress.objective)) {
      throw NumericalError("the objective is not finite at iteration " + std::to_string(progress.iteration));
    }
  }

  void check(Progress& progress, bool is_last) {
    evaluate(progress);
    progress.gap_estimate = gap_.record(progress.iteration, evaluation_);
    if (is_last || (!options_.iterations && progress.gap_estimate <= options_.tolerance)) {
      progress.gap_estimate = std::max(progress.gap_estimate, gap_.from_stationarity(backend_.stationarity()));
    }
  }

  // Its time and convolutions are left out of the counts, so that a trace shows what an untraced run costs.
  void trace(Progress& progress) {
    backend_.wait();
    const Stopwatch tracing;
    const std::int64_t before = backend_.convolutions();
    if (std::isnan(progress.objective)) evaluate(progress);
    const Model& model = settings_.model;
    const double scale = settings_.data.scale;
    method_.measure(progress, evaluation_.data + model.mu / 2 * evaluation_.squares);
    for (double* figure : {&progress.split_objective, &progress.feasibility, &progress.ergodic_objective,
                           &progress.ergodic_feasibility}) {
      *figure *= scale;
    }
    if (settings_.pixels_with_truth > 0) {
      progress.psnr = psnr_of(backend_.squared_error(), static_cast<double>(settings_.pixels_with_truth),
                              settings_.data.truth_peak / scale);
    }
    uncounted_convolutions_ += backend_.convolutions() - before;
    uncounted_seconds_ += tracing.seconds();
  }

  void stamp(Progress& progress) const {
    progress.seconds = clock_.seconds() - uncounted_seconds_;
    progress.convolutions = backend_.convolutions() - uncounted_convolutions_;
  }

  Measures& backend_;
  Iteration& method_;
  const RunSettings& settings_;
  const Options& options_;
  GapEstimator gap_;
  Evaluation evaluation_;
  std::int64_t uncounted_convolutions_;
  double uncounted_seconds_ = 0;
  Stopwatch clock_;
};

}  // namespace

double psnr_of(double squared_error, double pixels, double peak) {
  return 20 * std::log10(peak) - 10 * std::log10(squared_error / pixels);
}

RunResult run(Measures& backend, Iteration& method, const RunSettings& settings) {
  backend.wait();
  return Run(backend, method, settings).to_end();
}

}  // namespace phidecon
