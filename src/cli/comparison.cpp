#include "src/cli/comparison.hpp"

#include <phidecon/error.hpp>
#include <phidecon/restore.hpp>

#include "kernels/devices.hpp"
#include "src/platform/memory.hpp"
#include "src/problem/setup.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kMostPixelsToRestore = Index{1} << 22;
constexpr Index kMostVirtualPixels = 4096;
// Rounding grows over the iterations, and may tip one of restore's choices.
constexpr double kIterationsAgree = 2e-3;
constexpr double kRestorationsAgree = 0.03;

class Comparer {
 public:
  Comparer(const BenchmarkProblem& problem, const Options& options)
      : problem_(problem), options_(options), psf_(benchmark_psf(problem.psf)) {}

  Comparison run(const BackendSettings& settings, bool restores) {
    BackendSettings on_cpu = settings;
    on_cpu.gpu.reset();
    const Geometry geometry(problem_.image, psf_, edges_of(options_));
    Comparison comparison = {.padded = transform_shape(geometry)};
    if (!fits(on_cpu, options_)) return comparison;
    image_ = benchmark_image(problem_.image, psf_);
    const bool is_virtual = settings.gpu && describe_gpu(*settings.gpu).is_virtual();
    const bool uses_gpu =
        settings.gpu && fits(settings, options_) && (!is_virtual || problem_.image.count() <= kMostVirtualPixels);

    const Timing reference = time_problem(image_, psf_, options_, on_cpu);
    comparison.cpu = json_of(reference);
    if (uses_gpu) {
      const Timing timing = time_problem(image_, psf_, options_, settings);
      comparison.difference = checked_distance(timing.result, reference.result, kIterationsAgree, "iterations");
      if (!is_virtual) {
        const std::optional<double> bytes = bytes_in_iteration(geometry, options_, timing.convolution);
        comparison.gpu = json_of(timing);
        comparison.gpu["gigabytes_a_second"] = bytes ? Json(*bytes / timing.iteration / 1e6) : Json();
      }
    }
    if (!restores || !can_restore(on_cpu)) return comparison;
    const Result expected = restored(on_cpu);
    comparison.cpu["restore_seconds"] = expected.summary.total_seconds;
    if (!comparison.gpu.is_null() && can_restore(settings)) {
      const Result result = restored(settings);
      checked_distance(result.image, expected.image, kRestorationsAgree, "restore");
      comparison.gpu["restore_seconds"] = result.summary.total_seconds;
    }
    return comparison;
  }

 private:
  static Json json_of(const Timing& timing) {
    return {{"iteration_ms", timing.iteration},
            {"upload_ms", timing.upload},
            {"download_ms", timing.download},
            {"convolution", timing.convolution},
            {"restore_seconds", nullptr}};
  }

  bool fits(const BackendSettings& settings, const Options& options) const {
    const Geometry geometry(problem_.image, psf_, edges_of(options));
    const int images = images_needed(options, geometry.has_depth(), {.background = options.outer_light > 0});
    const Index host = 12 * problem_.image.count() + (settings.gpu ? 0 : cpu_backend_bytes(geometry, settings, images));
    return host <= available_host_bytes() / 10 * 9 &&
           (!settings.gpu || cuda_backend_bytes(geometry, settings, images) <= free_gpu_bytes(*settings.gpu) / 10 * 9);
  }

  // Restore has the default method and convolution.
  bool can_restore(const BackendSettings& settings) const {
    return options_.method == Method::kAuto && settings.convolution == ConvolutionKind::kAuto &&
           problem_.image.count() <= kMostPixelsToRestore && fits(settings, {.prior = Prior::kAuto});
  }

  // From the host's memory and back, with all its choices.
  Result restored(const BackendSettings& settings) const {
    return restore(image_, psf_,
                   {.boundary = options_.boundary,
                    .device = settings.gpu ? "cuda:" + std::to_string(*settings.gpu) : "cpu",
                    .precision = settings.precision,
                    .threads = settings.threads});
  }

  double checked_distance(const Image<float>& on_gpu, const Image<float>& on_cpu, double most, const char* work) const {
    const double distance = relative_distance(on_gpu, on_cpu);
    if (distance <= most) return distance;
    throw NumericalError("after " + std::string(work) + " on " + shape_text(problem_.image) +
                         ", the GPU's image differs from the CPU's by " + rounded_text(distance, 2) +
                         ", so its time would mean nothing; please report this");
  }

  const BenchmarkProblem& problem_;
  const Options& options_;
  Image<double> psf_;
  Image<float> image_;
};

}  // namespace

Comparison compare_devices(const BenchmarkProblem& problem, const Options& options, const BackendSettings& settings,
                           bool restores) {
  return Comparer(problem, options).run(settings, restores);
}

}  // namespace phidecon
