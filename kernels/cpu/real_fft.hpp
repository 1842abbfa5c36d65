// The discrete Fourier transform of a whole plane, for filters that are no convolution with a small kernel.
#pragma once

#include <complex>
#include <vector>

#include "kernels/cpu/plane_transform.hpp"

namespace phidecon {

// In an order of its own, which is the same for every plane of one shape.
using Spectrum = std::vector<std::complex<float>>;

// Use each from one thread at a time.
class RealFft {
 public:
  // Its own shape is at least this large.
  explicit RealFft(const Shape& least);

  const Shape& shape() const { return shape_; }
  // A smaller image is padded with zeros, and rolled so that its pixel `centre` comes first.
  Spectrum forward(const Image<float>& image, const Offset& centre = {});
  Image<float> inverse(const Spectrum& spectrum);

 private:
  Shape shape_;
  PlaneTransform<float> transform_;
  Buffer<float> plane_;
  Buffer<float> work_;
  Buffer<float> spectrum_;
};

}  // namespace phidecon
