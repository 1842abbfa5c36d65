// Convolution by overlapping windows, with transforms of our own: three passes over an image, and five over a stack.
// cuFFT takes seven to thirteen, and compiles for a tenth of a second or more at each size that it has not met.
#pragma once

#include "kernels/cuda/fourier_convolver.cuh"
#include "kernels/cuda/window_plan.cuh"

namespace phidecon {

// Under the open boundary.
struct WindowLayout {
  WindowPlan rows;     // along x
  WindowPlan columns;  // along y

  // Empty if the kernel is too wide.
  static std::optional<WindowLayout> of(const Geometry& geometry, Index sample_bytes);

  Index in_window() const { return columns.line.length * rows.frequencies(); }
  // In samples: each of two buffers, which also holds an image; and a kernel's spectrum.
  Index buffer_size(const Geometry& geometry, const Layout& images) const;
  Index kernel_size(const Geometry& kernel, bool is_real) const {
    return (is_real ? 1 : 2) * kernel.kernel().shape().depth * in_window();
  }
};

template <class T>
std::unique_ptr<FourierConvolver<T>> make_window_convolver(const Geometry& geometry, const Layout& images,
                                                           const WindowLayout& layout);

}  // namespace phidecon
