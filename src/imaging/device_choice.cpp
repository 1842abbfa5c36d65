#include "src/imaging/device_choice.hpp"

#include <phidecon/error.hpp>

#include "kernels/devices.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// Empty if the GPU can be used.
std::string obstacle_to(Index gpu, const GpuCensus& census) {
  if (census.count == 0) return census.why_none;
  if (gpu >= census.count) return "the GPUs are numbered from 0 to " + std::to_string(census.count - 1);
  const Gpu description = describe_gpu(static_cast<int>(gpu));
  return description.is_supported() ? "" : description.name + " is older than compute capability 7.5";
}

}  // namespace

std::optional<Index> requested_gpu(const std::string& device) {
  if (device == "auto" || device == "cpu") return std::nullopt;
  if (device == "cuda") return -1;
  const std::optional<Index> index = device.starts_with("cuda:") ? parse_integer(device.substr(5)) : std::nullopt;
  if (!index || *index < 0)
    throw InputError("device is '" + printable(device) + "', but must be auto, cpu, cuda or cuda:N");
  return index;
}

DeviceChoice choose_device(const Options& options, std::optional<CUstream_st*> stream) {
  DeviceChoice choice = {.settings = {.precision = options.precision,
                                      .threads = options.threads > 0 ? options.threads : default_thread_count(),
                                      .stream = stream},
                         .name = "cpu"};
  if (options.device == "cpu") {
    if (stream) throw InputError("a CUDA stream was given, but device is cpu");
    return choice;
  }
  const GpuCensus census = count_gpus();
  Index gpu = requested_gpu(options.device).value_or(-1);
  if (gpu < 0) gpu = census.count > 0 ? current_gpu() : 0;
  choice.fallback = obstacle_to(gpu, census);
  if (choice.fallback.empty()) {
    choice.settings.gpu = static_cast<int>(gpu);
    choice.name = options.device == "auto" ? "cuda" : options.device;
  } else if (options.device != "auto" || stream) {
    throw InputError("no GPU for device " + options.device + ": " + choice.fallback);
  }
  return choice;
}

}  // namespace phidecon
