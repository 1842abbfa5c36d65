#include "src/problem/outcome.hpp"

#include <algorithm>

#include "src/problem/problem.hpp"
#include "src/solver/run.hpp"
#include "src/support/text.hpp"

namespace phidecon {

void Outcome::merge(const Outcome& other) {
  if (other.solves == 0) return;
  if (solves == 0) {
    *this = other;
    summary.stars.clear();  // they stay with their part
    return;
  }
  summary.status = std::max(summary.status, other.summary.status);
  summary.iterations = std::max(summary.iterations, other.summary.iterations);
  summary.gap_estimate = std::max(summary.gap_estimate, other.summary.gap_estimate);
  summary.convolutions += other.summary.convolutions;
  summary.objective += other.summary.objective;
  summary.solve_seconds += other.summary.solve_seconds;
  summary.graph_capture_fell_back = summary.graph_capture_fell_back || other.summary.graph_capture_fell_back;
  solves += other.solves;
  negative_pixels += other.negative_pixels;
  empty_solves += other.empty_solves;
  divergence += other.divergence;
  observed_pixels += other.observed_pixels;
  pixels_with_truth += other.pixels_with_truth;
  if (const double peak = std::max(truth_peak, other.truth_peak); peak > 0) {
    const auto rescaled = [peak](const Outcome& part) {
      const double ratio = (part.truth_peak > 0 ? part.truth_peak : 1) / peak;
      return part.squared_error * ratio * ratio;
    };
    squared_error = rescaled(*this) + rescaled(other);
    truth_peak = peak;
  } else {
    squared_error += other.squared_error;
  }
}

Summary Outcome::report() const {
  Summary result = summary;
  if (truth_peak > 0) result.psnr = psnr_of(squared_error, static_cast<double>(pixels_with_truth), 1);
  if (observed_pixels > 0) result.misfit = 2 * divergence / static_cast<double>(observed_pixels);
  const auto warn = [&](bool applies, const std::string& message) {
    if (applies) result.warnings.push_back(message);
  };
  warn(summary.status == Status::kIterationLimit,
       "stopped at the limit of " + std::to_string(summary.options.max_iterations) +
           " iterations, with the gap estimate at " + rounded_text(summary.gap_estimate, 2) + " and the tolerance at " +
           rounded_text(summary.options.tolerance) + "; raise --max-iterations");
  const std::string negatives = std::to_string(negative_pixels) + " negative pixels were set to 0";
  warn(negative_pixels > 0 && summary.options.read_noise == 0,
       negatives + "; if they come from read noise, use restore, or give --gain and --read-noise");
  warn(negative_pixels > 0 && summary.options.read_noise > 0,
       negatives + ": they are further below the offset than the read noise squared over the gain, which is " +
           rounded_text(read_noise_shift(summary.options)) + "; all three are in the input's units");
  warn(solves > 0 && empty_solves == solves,
       "no pixel is observed (all are NaN, masked or saturated), so the result is 0");
  warn(empty_solves > 0 && empty_solves < solves,
       "no pixel is observed (all are NaN, masked or saturated) in " + std::to_string(empty_solves) + " of the " +
           std::to_string(solves) + " tiles or planes, so the result is 0 there");
  warn(ignored_penalties, "richardson-lucy minimises KL alone, so lambda and mu were ignored");
  warn(summary.options.method == Method::kRichardsonLucy && !summary.options.iterations,
       "richardson-lucy fits the noise as it converges; --iterations stops it earlier");
  return result;
}

}  // namespace phidecon
