// Circular convolution of whole images with cuFFT. Images are stored at the transform's size, padded with zeros,
// so cuFFT reads them where they are.
#pragma once

#include <map>

#include "kernels/cuda/command.cuh"
#include "kernels/geometry.hpp"

namespace phidecon {

// The domain's own size if periodic; otherwise the next fast size, with rows that start on sector boundaries.
Shape transform_shape(const Geometry& geometry);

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
  CufftConvolver(const Geometry& geometry, cudaStream_t stream);

  // All that the constructor allocates, cuFFT's work area included.
  static Index bytes_needed(const Geometry& geometry);

  Command convolution_of(Direction direction, const T* image);
  // Of the last one that ran, laid out like the image.
  const T* result() const { return result_.get(); }

 private:
  void run(Direction direction, const T* image, cudaStream_t stream);
  void use_stream(cudaStream_t stream);
  void transform(const T* image, T* spectrum);

  Shape shape_;
  std::optional<cudaStream_t> stream_;
  FourierPlan forward_;
  FourierPlan inverse_;
  DeviceArray<std::byte> work_area_;  // one serves both plans: they never run at once
  DeviceArray<T> kernel_spectrum_;
  DeviceArray<T> spectrum_;
  DeviceArray<T> result_;
  std::map<std::pair<Direction, const T*>, std::shared_ptr<Routine>> routines_;
};

}  // namespace phidecon
