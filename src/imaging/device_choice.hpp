// From the name of a device to a back end's settings.
#pragma once

#include <string>

#include "kernels/backend.hpp"

namespace phidecon {

// Empty for cpu and auto, and -1 for plain cuda. Throws InputError for any other name than those and cuda:N.
std::optional<Index> requested_gpu(const std::string& device);

struct DeviceChoice {
  BackendSettings settings;
  std::string name;      // cpu, cuda or cuda:N
  std::string fallback;  // why `auto` found no GPU, if it did not
};

DeviceChoice choose_device(const Options& options, std::optional<CUstream_st*> stream = std::nullopt);

}  // namespace phidecon
