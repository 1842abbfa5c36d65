#include "src/pipeline/worker.hpp"

#include <utility>

#include "kernels/devices.hpp"
#include "src/support/host_memory.hpp"

namespace phidecon {

Worker::Worker(DeviceChoice choice)
    : device(std::move(choice)),
      free_host_bytes(available_host_bytes()),
      free_device_bytes(device.settings.gpu ? free_gpu_bytes(*device.settings.gpu) : 0) {}

Restorer& Worker::restorer(const Shape& shape, const Image<double>& psf, const Options& options) {
  const Key key = {shape, &psf, options.boundary, options.z_weight};
  if (!restorer_ || key != key_) {
    release();  // first, so that two are never in memory
    restorer_ = std::make_unique<Restorer>(shape, psf, options, device);
    key_ = key;
    ++solvers_made_;
  }
  return *restorer_;
}

std::vector<Worker> make_workers(const Options& options) {
  std::vector<Worker> workers;
  workers.emplace_back(choose_device(options));
  const DeviceChoice first = workers[0].device;
  if (!first.settings.gpu || first.name != "cuda") return workers;
  for (int gpu = 0; gpu < count_gpus().count; ++gpu) {
    DeviceChoice other = first;
    other.settings.gpu = gpu;
    if (gpu != first.settings.gpu && describe_gpu(gpu).is_supported()) workers.emplace_back(other);
  }
  return workers;
}

}  // namespace phidecon
