// cuFFT's real transforms of a batch of images. Back ends share them, since a plan is slow to make.
#pragma once

#include <compare>
#include <map>
#include <mutex>

#include "kernels/backend.hpp"
#include "kernels/cuda/runtime.cuh"

namespace phidecon {

template <class T>
using Complex = std::conditional_t<sizeof(T) == sizeof(float), cufftComplex, cufftDoubleComplex>;

struct Transform {
  Offset size;
  Index row;  // the distance between the images' rows; the spectra are packed
  Index batch;
  cufftType type;

  auto operator<=>(const Transform&) const = default;
};

class FourierPlan {
 public:
  explicit FourierPlan(const Transform& transform);
  ~FourierPlan() { cufftDestroy(handle_); }
  FourierPlan(const FourierPlan&) = delete;
  FourierPlan& operator=(const FourierPlan&) = delete;

  Index work_bytes() const { return static_cast<Index>(work_bytes_); }
  // From any thread. An inverse transform overwrites its input.
  void run(const void* from, void* to, void* work_area, cudaStream_t stream);

 private:
  cufftType type_;
  cufftHandle handle_ = 0;
  std::size_t work_bytes_ = 0;
  std::mutex mutex_;
};

// On the current device. Without a cache in the settings, it is a new one.
std::shared_ptr<FourierPlan> plan_for(const Transform& transform, const BackendSettings& settings);

}  // namespace phidecon
