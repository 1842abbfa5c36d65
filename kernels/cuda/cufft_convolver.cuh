// Circular convolution of whole images with cuFFT, for a periodic boundary or a very large kernel. Images are stored at
// the transform's size, padded with zeros, so cuFFT reads them where they are.
#pragma once

#include "kernels/cuda/fourier_convolver.cuh"

namespace phidecon {

// Rows start on sector boundaries, even where a periodic image fixes the transform's size.
inline Layout cufft_layout(const Geometry& geometry) {
  const Shape shape = transform_shape(geometry);
  const Index row = round_up(shape.width, 8);
  return {row, row * shape.height, row * shape.height * shape.depth};
}

// All that it allocates, cuFFT's work area included.
template <class T>
Index cufft_convolver_bytes(const Geometry& geometry, int kernels);

template <class T>
std::unique_ptr<FourierConvolver<T>> make_cufft_convolver(const Geometry& geometry);

}  // namespace phidecon
