#include "src/imaging/problem/device_choice.hpp"

#include <phidecon/error.hpp>

#include "kernels/devices.hpp"
#include "src/imaging/problem/setup.hpp"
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

}  // namespace

GpuState examine_gpu(int index) {
  try {
    const Gpu description = describe_gpu(index);
    if (!description.is_supported()) return {0, description.name + " is older than compute capability 7.5"};
    return {free_gpu_bytes(index), ""};
  } catch (const DeviceError& error) {
    return {0, error.what()};
  }
}

std::optional<Index> requested_gpu(const std::string& device) {
  if (device == "auto" || device == "cpu") return std::nullopt;
  if (device == "cuda") return -1;
  const std::optional<Index> index = device.starts_with("cuda:") ? parse_integer(device.substr(5)) : std::nullopt;
  if (!index || *index < 0)
    throw InputError("device is '" + printable(device) + "', but must be auto, cpu, cuda or cuda:N");
  return index;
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
