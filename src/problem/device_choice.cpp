#include "src/problem/device_choice.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <phidecon/error.hpp>

#include "kernels/devices.hpp"
#include "kernels/separable.hpp"
#include "src/model/validation.hpp"
#include "src/problem/restorer.hpp"
#include "src/problem/setup.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// In the order in which to try them.
std::vector<int> candidates_for(const std::string& device, bool has_stream, int count) {
  const Index requested = requested_gpu(device).value_or(-1);
  if (requested >= count || count == 0) return {};
  if (requested >= 0) return {static_cast<int>(requested)};
  std::vector<int> gpus;
  for (int i = 0; i < (has_stream ? 1 : count); ++i) gpus.push_back((current_gpu() + i) % count);
  return gpus;
}

// The CPU's figures are the fastest that `phidecon bench` has measured, on one AVX-512 core, so that a doubtful job
// stays there. The GPU's are an H100's; the bundle's `measure` gives a card's own, under "crossovers".
constexpr double kStencilSeconds = 1.3e-9;  // for a pixel and an iteration, under a small or separable PSF
constexpr double kSecondsForTap = 3e-11;
constexpr double kFourierSeconds = 5e-9;    // and twice that in 3-D
constexpr double kThreadsPower = 0.7;       // two threads are 1.6 times as fast as one
constexpr double kMostGainFromThreads = 5;  // where memory sets the pace
constexpr double kGpuOverOneCore = 60;
constexpr double kGpuLaunchSeconds = 3e-5;  // for an iteration, however small
constexpr double kGpuSetUpSeconds = 0.03;   // a job's plans and allocations
constexpr double kGpuStartSeconds = 0.4;    // the libraries and the driver, and making and ending a context

bool gpu_saves_time(const Options& options, const Workload& work) {
  const Shape problem = problem_shape(work.image, work.psf.shape());
  const double for_taps = kSecondsForTap * static_cast<double>(work.psf.shape().count());
  const bool is_separable = separate(work.psf, options.precision).has_value();
  const double for_pixel = std::clamp(is_separable ? 0 : for_taps, kStencilSeconds, kFourierSeconds);
  const double on_one_core = static_cast<double>(problem.count()) * for_pixel * (problem.depth > 1 ? 2 : 1);
  const double on_cpu = on_one_core / std::min(std::pow(threads_for(options), kThreadsPower), kMostGainFromThreads);
  const double on_gpu = kGpuLaunchSeconds + on_one_core / kGpuOverOneCore;
  // The other priors' iterations are longer, and follow a pilot and trials.
  const int fewest_iterations = std::min(options.prior == Prior::kTv ? 50 : 200, options.max_iterations);
  const Index problems = work.volumes * (work.image.count() / problem.count());
  const double saved =
      static_cast<double>(problems) * options.iterations.value_or(fewest_iterations) * (on_cpu - on_gpu);
  return static_cast<double>(work.alike_jobs) * (saved - kGpuSetUpSeconds) > kGpuStartSeconds;
}

}  // namespace

Options on_best_device(Options options, const Workload& work) {
  if (options.device != "auto") return options;
  const char* preference = std::getenv("PHIDECON_PREFER_GPU");
  const bool prefers_gpu = preference != nullptr && std::string_view(preference) == "1";
  if (!prefers_gpu && !gpu_saves_time(options, work)) options.device = "cpu";
  return options;
}

Options on_best_device(Options options, const Frame& frame, const ImageView& psf) {
  for (const ImageView& view : {frame.image, frame.background, frame.mask, frame.truth, frame.weights}) {
    if (view && view.memory == Memory::kDevice) return options;
  }
  validate(frame.image.shape, {});
  return on_best_device(std::move(options), {frame.image.shape, normalised_psf(psf)});
}

GpuState examine_gpu(int index) {
  try {
    const Gpu description = describe_gpu(index);
    if (!description.is_supported()) return {0, description.name + " is older than compute capability 7.5"};
    return {free_gpu_bytes(index), ""};
  } catch (const DeviceError& error) {
    return {0, error.what()};
  }
}

DeviceChoice choose_device(const Options& options, std::optional<CUstream_st*> stream, const GpuDemand& demand) {
  DeviceChoice choice = {
      .settings = {.precision = options.precision, .threads = threads_for(options), .stream = stream}, .name = "cpu"};
  if (options.device == "cpu") {
    if (stream) throw InputError("a CUDA stream was given, but device is cpu");
    return choice;
  }
  const GpuCensus census = count_gpus();
  std::string obstacle =
      census.count == 0 ? census.why_none : "the GPUs are numbered from 0 to " + std::to_string(census.count - 1);
  const bool may_fall_back = options.device == "auto" && !stream;
  const std::vector<int> gpus = candidates_for(options.device, stream.has_value(), census.count);
  for (const int gpu : gpus) {
    DeviceChoice on_gpu = {choice.settings, options.device == "auto" ? "cuda" : options.device};
    on_gpu.settings.gpu = gpu;
    const GpuState state = examine_gpu(gpu);
    obstacle = state.obstacle;
    if (!obstacle.empty()) continue;
    // The last resort is taken even if it is full, so that the error is about its memory.
    if (!demand || (gpu == gpus.back() && !may_fall_back) || demand(on_gpu.settings) <= state.free_bytes) return on_gpu;
    obstacle = "GPU " + std::to_string(gpu) + " has only " + bytes_text(state.free_bytes) + " free";
  }
  if (!may_fall_back) throw InputError("no GPU for device " + options.device + ": " + obstacle);
  choice.fallback = obstacle;
  return choice;
}

}  // namespace phidecon
