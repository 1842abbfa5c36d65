#include <phidecon/error.hpp>
#include <phidecon/solver.hpp>

#include "kernels/devices.hpp"
#include "kernels/samples.hpp"
#include "src/api/solve_as_run.hpp"
#include "src/api/solve_once.hpp"
#include "src/estimate/prior/choice.hpp"
#include "src/model/psf/mending.hpp"
#include "src/model/validation.hpp"
#include "src/problem/outer_light.hpp"
#include "src/problem/restorer.hpp"
#include "src/problem/screen/screen.hpp"
#include "src/support/stage_clock.hpp"
#include "src/support/text.hpp"

namespace phidecon {

class __attribute__((visibility("hidden"))) Solver::Implementation {
 public:
  Implementation(Shape shape, const ImageView& psf, const Options& options, std::optional<CUstream_st*> stream)
      : shape_(shape), options_(options) {
    if (needs_run(options)) {
      request_ = Request::of_options(false, options);
      if (psf || options.plan.empty()) request_->psfs = {GivenPsf::of_pixels(psf)};
      validate(shape, psf && !options.psf_grid ? psf.shape : Shape());
      if (stream || options.device != "auto") device_ = choose_device(options, stream);
      request_->stream = stream;
      return;
    }
    validate(options);
    validate(shape, psf.shape);
    parameters_for(options, psf.shape.depth > 1);  // checks tau0
    psf_ = mended_psf(psf, options);
    psf_warnings_ = psf_warnings(psf, options, "the PSF");
    device_ = choose_device(options, stream, [this](const BackendSettings& settings) { return demand(settings); });
    restorer_.emplace(shape, psf_, edges_of(options), device_);
  }

  Summary solve(const Frame& frame, const MutableImageView& output, SolveControl control) {
    StageClock stages;
    validate(frame, shape_);
    if (!output || output.shape != shape_ || !is_floating(output.type)) {
      throw InputError("the output must be float or double, and " + shape_text(shape_));
    }
    if (control.points && (control.points.shape != shape_ || !is_floating(control.points.type))) {
      throw InputError("the layer of points must be float or double, and " + shape_text(shape_));
    }
    if (request_) return solve_as_run(frame, *request_, output, control, transfer());
    stages.begin("prior");
    if (!control.warm_start || !choice_ || choice_->is_placeholder) {
      const ImageSet images = {shape_, 1, [&](Index, const Box& box) { return crop(frame, box); }};
      choice_ = choose(images, psf_, options_, {device_.settings, control.callback});
    }
    stages.begin("solve");
    const LightOnRegion outer = choice_ ? outer_light(frame, control) : LightOnRegion();
    // The caller still gets an image.
    const bool interrupted = !choice_ || (finds_outer_light(options_) && outer.cells.shape().count() == 0);
    if (interrupted) control.callback = [](const Progress&) { return false; };
    Summary summary =
        restorer_
            ->restore_atomically(frame, choice_ ? choice_->options : without_choosing(options_), output, control, outer)
            .report();
    summary.warnings.insert(summary.warnings.begin(), psf_warnings_.begin(), psf_warnings_.end());
    if (interrupted) summary.status = Status::kInterrupted;
    stages.record_in(summary);
    return summary;
  }

 private:
  // Between the host and the caller's device memory.
  HostFrame::Download transfer() const {
    return [this](const ImageView& from, const MutableImageView& to) {
      // Under `auto`, a run opens a GPU only if it needs one.
      const std::optional<int> gpu = device_.name.empty() ? choose_device(options_).settings.gpu : device_.settings.gpu;
      if (!gpu) throw InputError("an image is in GPU memory, but the device is the CPU");
      copy_with_gpu(*gpu, from, to, device_.settings.stream.value_or(nullptr));
    };
  }

  // Empty if none is wanted, or it was stopped.
  LightOnRegion outer_light(const Frame& frame, const SolveControl& control) const try {
    if (!finds_outer_light(options_)) return {};
    const HostFrame host(frame, transfer());
    const Callback watch = [&](const Progress&) {
      return !control.callback || control.callback({.choosing_lambda = true});
    };
    const OuterLight light(shape_, [&](const Box& box) { return crop(host.frame(), box); }, psf_, options_,
                           {device_.settings, watch});
    return light.light_on({.shape = shape_});
  } catch (const Interrupted&) {
    return {};
  }

  Index demand(const BackendSettings& settings) const {
    const Geometry geometry(problem_shape(shape_, psf_.shape()), psf_, edges_of(options_));
    return cuda_backend_bytes(geometry, settings, images_needed(options_, geometry.has_depth(), {}));
  }

  Shape shape_;
  Options options_;
  Image<double> psf_;
  std::vector<std::string> psf_warnings_;
  DeviceChoice device_;
  // One of these two.
  std::optional<Restorer> restorer_;
  std::optional<Request> request_;
  std::optional<Choice> choice_;
};

Solver::Solver(Shape shape, const ImageView& psf, const Options& options)
    : implementation_(std::make_unique<Implementation>(shape, psf, options, std::nullopt)) {}

Solver::Solver(Shape shape, const ImageView& psf, const Options& options, CUstream_st* stream)
    : implementation_(std::make_unique<Implementation>(shape, psf, options, stream)) {}

Solver::Solver(Solver&& other) noexcept = default;
Solver& Solver::operator=(Solver&& other) noexcept = default;
Solver::~Solver() = default;

Summary Solver::solve(const Frame& frame, const MutableImageView& output, const SolveControl& control) {
  return implementation_->solve(frame, output, control);
}

Summary solve_once(const Frame& frame, const ImageView& psf, const Options& options, std::optional<CUstream_st*> stream,
                   const std::function<Summary(Solver&)>& solve) {
  const Stopwatch clock;
  Solver solver =
      stream ? Solver(frame.image.shape, psf, options, *stream)
             : Solver(frame.image.shape, psf, needs_run(options) ? options : on_best_device(options, frame, psf));
  Summary summary = solve(solver);
  const double set_up = clock.seconds() - summary.total_seconds;
  summary.stage_seconds.front().second += set_up;
  summary.total_seconds += set_up;
  return summary;
}

Result deblur(const Frame& frame, const ImageView& psf, const Options& options) {
  Result result;
  result.summary = solve_once(frame, psf, options, std::nullopt, [&](Solver& solver) {
    result.image = Image<float>(frame.image.shape);
    return solver.solve(frame, result.image);
  });
  return result;
}

}  // namespace phidecon
