// What a solve reports, while it runs and when it ends.
#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <phidecon/export.hpp>
#include <phidecon/options.hpp>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace phidecon {

// From best to worst.
enum class Status : std::uint8_t {
  kConverged,       // the gap estimate met the tolerance
  kCompleted,       // ran the exact number of iterations asked for
  kIterationLimit,  // ran out of iterations first
  kInterrupted,     // the callback said stop
};

PHIDECON_API std::string_view to_string(Status status);

inline constexpr double kNotMeasured = std::numeric_limits<double>::quiet_NaN();

// One iteration. Figures that a method does not have, or that were not computed this time, are NaN.
struct Progress {
  bool choosing_lambda = false;  // a trial solve, before the real one
  int iteration = 0;
  double seconds = 0;             // in iterations so far, leaving out the time spent on tracing
  std::int64_t convolutions = 0;  // likewise
  double objective = kNotMeasured;
  double gap_estimate = kNotMeasured;
  double tau = kNotMeasured;
  double beta = kNotMeasured;
  double lipschitz = kNotMeasured;
  std::string_view branch;  // the term of the step rule that set tau
  // Only when tracing.
  double psnr = kNotMeasured;
  double split_objective = kNotMeasured;  // with w in place of Kx
  double feasibility = kNotMeasured;      // |Kx - w|
  double ergodic_objective = kNotMeasured;
  double ergodic_feasibility = kNotMeasured;
  // The work that is expected still to come, over the work done so far: of this solve, or in trial solves, of the
  // choice and the real solve together.
  double work_left = kNotMeasured;
};

// Called after every iteration, on the thread that called solve. Returns false to stop.
using Callback = std::function<bool(const Progress&)>;

// A point source, as Options::stars finds them. Positions count from 0 at the middle of the first pixel.
struct Star {
  static constexpr int kSaturated = 1;  // its flux comes from its wings
  static constexpr int kBlended = 2;    // with another source
  static constexpr int kCutOff = 4;     // by the frame's edge, or by pixels that are left out

  double x = 0;
  double y = 0;
  double flux = 0;  // in the input's units, within the PSF's extent
  double flux_error = 0;
  int flags = 0;
  int plane = 0;
  int channel = 0;  // or colour
  int time = 0;
  double ra = kNotMeasured;  // in degrees, if the image has a WCS
  double dec = kNotMeasured;
};

struct Summary {
  Status status = Status::kCompleted;
  Options options;  // as used: lambda, method, device, threads and the method's parameters are filled in
  int iterations = 0;
  std::int64_t convolutions = 0;
  double objective = kNotMeasured;     // F of the returned image
  double gap_estimate = kNotMeasured;  // an estimate, not a certificate
  double psnr = kNotMeasured;          // given a truth, whose maximum is the peak
  double solve_seconds = 0;            // the iterations alone
  double total_seconds = 0;
  std::string convolution;  // how the blur was computed
  std::vector<std::string> warnings;
  // 2 KL / gain for each observed pixel: near or below 1 if the gain is right and the residual is only noise.
  double misfit = kNotMeasured;
  std::vector<std::string> findings;  // what `restore` worked out, a line each
  std::string plan;  // from `restore`: each channel's options and PSF, and the findings, as a JSON object
  std::vector<Star> stars;
  // Each stage's wall time, in the order in which they began. They add up to total_seconds.
  std::vector<std::pair<std::string, double>> stage_seconds;
  // A CUDA graph could not be made, so its kernels were launched one by one. That is slower, with the same result.
  bool graph_capture_fell_back = false;
};

// One JSON object, with the keys of the program's --summary.
PHIDECON_API std::string to_json(const Summary& summary);

}  // namespace phidecon
