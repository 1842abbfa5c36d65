#include <iostream>

#include "kernels/devices.hpp"
#include "src/cli/commands.hpp"
#include "src/data/info_json.hpp"
#include "src/platform/memory.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

Json describe_file(const InfoArguments& arguments) {
  const auto source = open_image(arguments.input, arguments.read);
  const Statistics statistics = measure(*source);
  Json json = {{"file", arguments.input}};
  json.update(info_json(source->info));
  json.update({{"min", statistics.least},
               {"max", statistics.most},
               {"mean", statistics.mean},
               {"not_finite", statistics.not_finite}});
  return json;
}

Json describe_build() {
  const GpuCensus census = count_gpus();
  Json json = {{"version", PHIDECON_VERSION},
               {"cuda", built_with_cuda()},
               {"simd", instruction_set_name()},
               {"threads", default_thread_count()},
               {"free_host_bytes", available_host_bytes()},
               {"gpus", Json::array()}};
  for (int index = 0; index < census.count; ++index) {
    const Gpu gpu = describe_gpu(index);
    json["gpus"].push_back({{"device", "cuda:" + std::to_string(index)},
                            {"name", gpu.name},
                            {"compute_capability", gpu.compute_capability / 10.0},
                            {"total_bytes", gpu.total_bytes}});
  }
  if (census.count == 0) json["no_gpu_because"] = census.why_none;
  return json;
}

// NOLINTNEXTLINE(misc-no-recursion): the descriptions are a few levels deep.
std::string plain_text(const Json& value) {
  if (value.is_string()) return printable(value.get<std::string>());
  if (value.is_number_float()) return rounded_text(value.get<double>(), 8);
  if (!value.is_structured()) return value.dump();
  std::string text;
  for (const auto& [key, item] : value.items()) {
    if (!text.empty()) text += value.is_array() && item.is_number() ? " x " : (item.is_object() ? "; " : ", ");
    text += (value.is_object() ? key + " " : "") + plain_text(item);
  }
  return text.empty() ? "none" : text;
}

}  // namespace

ExitStatus info(const InfoArguments& arguments) {
  const Json json = arguments.input.empty() ? describe_build() : describe_file(arguments);
  if (arguments.json) {
    std::cout << json_text(json, 2) << '\n';
    return kDone;
  }
  for (const auto& [key, value] : json.items()) std::cout << key << ": " << plain_text(value) << '\n';
  return kDone;
}

}  // namespace phidecon
