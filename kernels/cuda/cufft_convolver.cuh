// Convolution with cuFFT. Images are stored at the transform's size, padded with zeros, so cuFFT reads them where they
// are. A stack is transformed either whole, or plane by plane with direct sums across the planes, which needs no planes
// of zeros.
#pragma once

#include <map>
#include <tuple>
#include <vector>

#include "kernels/cuda/command.cuh"
#include "kernels/cuda/spectrum_kernels.cuh"
#include "kernels/geometry.hpp"

namespace phidecon {

// How a problem's images are cut into transforms.
class FourierLayout {
 public:
  FourierLayout(const Geometry& geometry, bool is_by_plane);

  Layout images() const { return {row, row * shape.height, row * shape.height * shape.depth}; }
  Index in_plane() const { return shape.height * (shape.width / 2 + 1); }  // frequencies
  // The numbers in a buffer that holds either an image or its spectrum.
  Index buffer_size() const { return std::max(images().size, 2 * shape.depth * in_plane()); }
  // The numbers in a kernel's spectrum.
  Index kernel_size(const Geometry& kernel, bool is_real) const;
  bool has_real_spectrum(const Geometry& kernel) const;

  bool by_plane;
  Shape shape;
  Index row;
};

template <class T>
class CufftConvolver {
 public:
  CufftConvolver(const Geometry& geometry, const FourierLayout& layout, const BackendSettings& settings);

  // All that it allocates, cuFFT's work area included.
  static Index bytes_needed(const Geometry& geometry, const FourierLayout& layout, const BackendSettings& settings);

  bool is_by_plane() const { return layout_.by_plane; }
  // With `weights`, for each kernel and each plane of the domain, they make one blur, whose number is 0.
  void set_kernels(const std::vector<Geometry>& kernels, const Image<double>& weights, cudaStream_t stream);

  Command convolution_of(Direction direction, const T* image, std::size_t kernel);
  // Of the last one that ran, laid out like the image.
  const T* result() const { return buffers_[layout_.by_plane ? 0 : 1].get(); }

 private:
  // The planes of the domain, or of the frame, that are transformed.
  struct Side {
    int first;
    int end;
    std::shared_ptr<FourierPlan> forward;
    std::shared_ptr<FourierPlan> inverse;
  };

  static Side side_for(const Box& box, const FourierLayout& layout, const BackendSettings& settings);
  static Index work_bytes(const Side& domain, const Side& frame);
  Complex<T>* spectrum(std::size_t buffer) const { return reinterpret_cast<Complex<T>*>(buffers_[buffer].get()); }
  void transform_kernel(const Geometry& geometry, T* result, cudaStream_t stream);
  void run(Direction direction, const T* image, std::size_t kernel, cudaStream_t stream);
  template <class Tap>
  void filter(Direction direction, std::size_t kernel, cudaStream_t stream);

  FourierLayout layout_;
  Side domain_;
  Side frame_;
  DeviceArray<std::byte> work_area_;  // one serves every plan: they never run at once
  std::array<DeviceArray<T>, 2> buffers_;
  DeviceArray<T> taps_;  // of every kernel, and then their weights
  Index taps_size_ = 0;
  bool is_real_ = false;
  std::vector<KernelSpectrum<T>> kernels_;
  DeviceArray<KernelSpectrum<T>> kernels_on_device_;
  std::map<std::tuple<Direction, const T*, std::size_t>, std::shared_ptr<Routine>> routines_;
};

}  // namespace phidecon
