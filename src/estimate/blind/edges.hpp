// The sharp edges of a blurred picture: the image with the fewest gradients that explains it under a kernel.
// It minimises |k * x - y|^2 + weight (the number of pixels with a gradient), by half-quadratic splitting (Xu, Zheng
// and Jia, 2013).
#pragma once

#include "kernels/cpu/real_fft.hpp"

namespace phidecon {

using Kernel = Image<float>;  // square, with odd sides and the sum 1

// For a kernel that is to be fitted to edges g and the picture's gradients y: |k * g - y|^2 = k'Hk - 2 b'k + a
// constant.
struct KernelEquations {
  Image<float> likeness;  // of g with itself, at lags up to the kernel's side, which gives H
  Image<float> target;    // b
};

class EdgeFinder {
 public:
  // Values are from about 0 to 1. `trusted` is 0 where they are clipped or missing. Kernels have that side.
  EdgeFinder(const Image<float>& picture, const Image<float>& trusted, Index side);

  void find(const Kernel& kernel, double weight);

  // These are of the last edges.
  KernelEquations equations();
  double cost();

 private:
  using Gradients = std::array<Image<float>, 2>;

  Gradients gradients_of(const Image<float>& image) const;
  void extend_picture();

  Shape own_;  // of the picture, within the transform's
  Index side_;
  RealFft fft_;
  Image<float> picture_;
  Image<float> counted_;          // 1 where an edge's whole blur is seen
  std::vector<float> roughness_;  // the spectrum of the Laplacian, less its sign
  Spectrum kernel_;
  double weight_ = 0;
  Image<float> sharp_;
};

}  // namespace phidecon
