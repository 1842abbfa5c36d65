#include <phidecon/error.hpp>
#include <phidecon/solver.hpp>

#include "kernels/devices.hpp"
#include "kernels/samples.hpp"
#include "src/api/solve_as_run.hpp"
#include "src/api/solve_once.hpp"
#include "src/imaging/choice/choice.hpp"
#include "src/imaging/options/validation.hpp"
#include "src/imaging/problem/outer_light.hpp"
#include "src/imaging/problem/restorer.hpp"
#include "src/imaging/psf/mending.hpp"
#include "src/imaging/screen/screen.hpp"
#include "src/support/stage_clock.hpp"
#include "src/support/text.hpp"

namespace phidecon {

class __attribute__((visibility("hidden"))) Solver::Implementation {
 public:
  Implementation(Shape shape, const ImageView& psf, const Options& options, std::optional<CUstream_st*> stream)
      : shape_(shape),
        options_(checked(options, shape, plane_of(psf, options).shape)),
        psf_(mended_psf(plane_of(psf, options), options)),
        given_psf_(needs_run(options) ? to_image<double>(psf) : Image<double>()),
        psf_warnings_(psf_warnings(plane_of(psf, options), options, "the PSF")),
        device_(choose_device(options, stream, [this](const BackendSettings& settings) { return demand(settings); })),
        restorer_(shape, psf_, edges_of(options), device_) {}

  Summary solve(const Frame& frame, const MutableImageView& output, SolveControl control) {
    StageClock stages;
    validate(frame, shape_);
    if (!output || output.shape != shape_ || !is_floating(output.type)) {
      throw InputError("the output must be float or double, and " + shape_text(shape_));
    }
    if (control.points && (control.points.shape != shape_ || !is_floating(control.points.type))) {
      throw InputError("the layer of points must be float or double, and " + shape_text(shape_));
    }
    if (needs_run(options_)) return solve_as_run(frame, given_psf_, options_, output, control);
    stages.begin("prior");
    if (!control.warm_start || !choice_ || choice_->is_placeholder) {
      const ImageSet images = {shape_, 1, [&](Index, const Box& box) { return crop(frame, box); }};
      choice_ = choose(images, psf_, options_, {device_.settings, control.callback});
    }
    stages.begin("solve");
    Frame lit = frame;
    const std::optional<Image<float>> background = choice_ ? outer_background(frame, control) : std::nullopt;
    if (background) lit.background = background->view();
    // The caller still gets an image.
    const bool interrupted = !choice_ || (finds_outer_light(options_) && !background);
    if (interrupted) control.callback = [](const Progress&) { return false; };
    Summary summary =
        restorer_.restore_atomically(lit, choice_ ? choice_->options : without_choosing(options_), output, control)
            .report();
    summary.warnings.insert(summary.warnings.begin(), psf_warnings_.begin(), psf_warnings_.end());
    if (interrupted) summary.status = Status::kInterrupted;
    stages.record_in(summary);
    return summary;
  }

 private:
  static ImageView plane_of(const ImageView& psf, const Options& options) {
    return options.psf_grid ? psf.crop({.shape = {1, psf.shape.height, psf.shape.width}}) : psf;
  }

  static Options checked(const Options& options, const Shape& shape, const Shape& psf) {
    validate(options);
    validate(shape, psf);
    parameters_for(options, psf.depth > 1);  // checks tau0
    return options;
  }

  // Empty if none is wanted, or it was stopped.
  std::optional<Image<float>> outer_background(const Frame& frame, const SolveControl& control) const try {
    if (!finds_outer_light(options_)) return std::nullopt;
    const HostFrame host(frame, [this](const ImageView& from, const MutableImageView& to) {
      copy_with_gpu(device_.settings.gpu.value_or(0), from, to);
    });
    const Callback watch = [&](const Progress&) {
      return !control.callback || control.callback({.choosing_lambda = true});
    };
    const OuterLight light(shape_, [&](const Box& box) { return crop(host.frame(), box); }, psf_, options_,
                           {device_.settings, watch});
    return light.background_for({.shape = shape_}, host.frame().background);
  } catch (const Interrupted&) {
    return std::nullopt;
  }

  Index demand(const BackendSettings& settings) const {
    const Geometry geometry(problem_shape(shape_, psf_.shape()), psf_, edges_of(options_));
    return cuda_backend_bytes(geometry, settings, images_needed(options_, geometry.has_depth(), {}));
  }

  Shape shape_;
  Options options_;
  Image<double> psf_;
  Image<double> given_psf_;
  std::vector<std::string> psf_warnings_;
  DeviceChoice device_;
  Restorer restorer_;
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
  Solver solver = stream ? Solver(frame.image.shape, psf, options, *stream)
                         : Solver(frame.image.shape, psf, on_best_device(options, frame, psf));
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
