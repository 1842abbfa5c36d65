// The processors that this build can use.
#pragma once

#include <memory>
#include <phidecon/image.hpp>
#include <string>

struct CUstream_st;

namespace phidecon {

struct Gpu {
  std::string name;
  int compute_capability = 0;  // 75 for 7.5
  Index total_bytes = 0;

  bool is_supported() const { return compute_capability >= 75; }
  // The tests' stand-in, whose timings mean nothing.
  bool is_virtual() const { return name.find("virtual GPU") != std::string::npos; }
};

struct GpuCensus {
  int count = 0;
  std::string why_none;
};

bool built_with_cuda();
// By anyone in this process. Asking does not load it.
bool cuda_driver_is_loaded();
GpuCensus count_gpus();
int current_gpu();
Gpu describe_gpu(int index);
// These two open the GPU. This one throws DeviceError if it is busy, or cannot run this build's kernels.
Index free_gpu_bytes(int index);
std::shared_ptr<void> allocate_gpu_bytes(int index, Index bytes);

// The time of one copy within its memory, which reads and writes this many bytes each.
double gpu_copy_seconds(int index, Index bytes);

// Between that GPU and the host, to a view of float or double, on a stream whose earlier work comes first.
// Null is the default one.
void copy_with_gpu(int index, const ImageView& from, const MutableImageView& to, CUstream_st* stream = nullptr);

int default_thread_count();
std::string instruction_set_name();

}  // namespace phidecon
