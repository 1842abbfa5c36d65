// From the name of a device to a back end's settings.
#pragma once

#include <functional>
#include <string>

#include "kernels/backend.hpp"

namespace phidecon {

struct DeviceChoice {
  BackendSettings settings;
  std::string name;      // cpu, cuda or cuda:N
  std::string fallback;  // why `auto` found no GPU, if it did not
};

// The memory that a solver would need on a GPU.
using GpuDemand = std::function<Index(const BackendSettings&)>;

// `auto` and `cuda` take the first GPU, from the current one on, that is neither busy, nor too old, nor short of the
// demand; they open no other. If there is none, `auto` takes the CPU.
DeviceChoice choose_device(const Options& options, std::optional<CUstream_st*> stream = std::nullopt,
                           const GpuDemand& demand = {});

// What a job has to solve.
struct Workload {
  Shape image;
  const Image<double>& psf;
  Index volumes = 1;
  Index alike_jobs = 1;  // which share the start of a GPU
};

// Turns the device `auto` to `cpu` unless a GPU would save more time than it takes to start. It does not touch CUDA,
// and depends only on the job and the threads, so a run repeats.
Options on_best_device(Options options, const Workload& work);
// The same for one frame, which keeps `auto` if it is in device memory.
Options on_best_device(Options options, const Frame& frame, const ImageView& psf);

struct GpuState {
  Index free_bytes = 0;
  std::string obstacle;  // empty if it can be used
};

// Opens it, unless it is too old.
GpuState examine_gpu(int index);

}  // namespace phidecon
