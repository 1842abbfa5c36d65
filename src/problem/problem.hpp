// One image on one back end: the camera model going in, and any prior and method run on it.
#pragma once

#include <memory>

#include "kernels/backend.hpp"
#include "src/model/psf/varying.hpp"
#include "src/problem/outcome.hpp"
#include "src/problem/screen/outliers.hpp"
#include "src/problem/setup.hpp"
#include "src/solver/run.hpp"

namespace phidecon {

class Problem {
 public:
  // `psf` is normalised.
  Problem(const Shape& shape, const Image<double>& psf, const Edges& edges, const BackendSettings& settings);

  // Replaces the PSF, for a frame that starts there in the image.
  void vary_psf(const VaryingPsf& psfs, const Offset& origin);

  // It takes the camera, what is not data, and the scaling from `options`, which are valid.
  const DataSummary& load(const Frame& frame, const Options& options, const CoarseLight& outer_light = {});
  // See Backend::load_binned.
  void load_binned(Problem& fine) { data_ = backend_->load_binned(*fine.backend_); }
  // Later loads find outliers by this PSF, in place of the problem's own.
  void screen_by(const Image<double>& psf) { sharpness_ = sharpness_of(psf); }
  const DataSummary& data() const { return data_; }
  // The next solve, with these options, begins at the result of a problem that has binned this one's data, and takes
  // the prior's weights from it.
  void start_from(Problem& coarse, const Options& options);
  const Geometry& geometry() const { return geometry_; }
  // See Backend::hold_out.
  void hold_out(const ImageView& pattern);
  // `options` are those of the load, with every choice made.
  Outcome solve(const Options& options, const SolveControl& control);
  // The same for a trial: this many iterations, with no checks and no summary.
  void iterate(const Options& options, int iterations, const SolveControl& control);
  // Whether a warm start would have a result to start from.
  bool can_resume(Prior prior) const {
    if (!last_ || last_->signal <= 0 || data_.level <= 0) return false;
    return last_->model.prior == prior || (last_->model.prior == Prior::kSmooth && prior == Prior::kTv);
  }
  Backend& backend() { return *backend_; }

 private:
  struct Solved {
    double signal;  // its mean, in its normalised units
    Model model;
    bool has_same_data = true;
  };

  RunSettings settings_for(const Options& options, const SolveControl& control) const;
  // Up to the first iteration. False if the callback stopped it.
  bool prepare(const RunSettings& settings, int iterations_in_round);
  bool take_steps(const RunSettings& settings, Progress progress, int iterations);
  // Whether it could start warm.
  bool start(const Options& options, const Model& model, bool warm);
  // False if the callback stopped it.
  bool weigh(const RunSettings& settings, const std::optional<Solved>& resumed, int iterations_in_round);
  std::unique_ptr<Iteration> begin_method(const RunSettings& settings);

  Geometry geometry_;
  SharpnessBounds sharpness_;
  double peak_;  // the lowest of its PSFs'
  std::unique_ptr<Backend> backend_;
  DataSummary data_;
  bool has_truth_ = false;

  std::optional<Solved> last_;
  Balance balance_;
  bool has_start_ = false;
};

}  // namespace phidecon
