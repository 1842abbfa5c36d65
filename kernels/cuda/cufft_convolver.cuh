// Circular convolution of whole images with cuFFT. Images are stored at the transform's size, padded with zeros,
// so cuFFT reads them where they are.
#pragma once

#include <map>
#include <tuple>
#include <vector>

#include "kernels/cuda/command.cuh"
#include "kernels/geometry.hpp"

namespace phidecon {

class FourierPlan {
 public:
  FourierPlan(const Shape& shape, cufftType type);
  ~FourierPlan() { cufftDestroy(handle_); }
  FourierPlan(const FourierPlan&) = delete;
  FourierPlan& operator=(const FourierPlan&) = delete;

  cufftHandle handle() const { return handle_; }
  Index work_bytes() const { return static_cast<Index>(work_bytes_); }

 private:
  cufftHandle handle_ = 0;
  std::size_t work_bytes_ = 0;
};

template <class T>
class CufftConvolver {
 public:
  explicit CufftConvolver(const Geometry& geometry);

  // Replaces a kernel, or adds the next.
  void set_kernel(std::size_t index, const Geometry& geometry, cudaStream_t stream);

  // All that it allocates, cuFFT's work area included.
  static Index bytes_needed(const Geometry& geometry, int kernels);

  Command convolution_of(Direction direction, const T* image, std::size_t kernel);
  // Of the last one that ran, laid out like the image.
  const T* result() const { return result_.get(); }

 private:
  void run(Direction direction, const T* image, std::size_t kernel, cudaStream_t stream);
  void use_stream(cudaStream_t stream);
  void transform(const T* image, T* spectrum);

  Shape shape_;
  std::optional<cudaStream_t> stream_;
  FourierPlan forward_;
  FourierPlan inverse_;
  DeviceArray<std::byte> work_area_;  // one serves both plans: they never run at once
  std::vector<DeviceArray<T>> kernel_spectra_;
  DeviceArray<T> spectrum_;
  DeviceArray<T> result_;
  std::map<std::tuple<Direction, const T*, std::size_t>, std::shared_ptr<Routine>> routines_;
};

}  // namespace phidecon
