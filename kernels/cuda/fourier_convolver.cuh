// What the GPU's convolutions by transforms share.
#pragma once

#include <vector>

#include "kernels/cuda/work_queue.cuh"
#include "kernels/geometry.hpp"

namespace phidecon {

template <class T>
class FourierConvolver {
 public:
  virtual ~FourierConvolver() = default;

  // `weights` are empty, unless it weighs planes. They then have a row for each kernel, and make one blur of them.
  virtual void set_kernels(const std::vector<Geometry>& kernels, const Image<double>& weights, WorkQueue& queue) = 0;
  // Returns where the result will be, laid out like the image, until the next convolution.
  virtual const T* convolve(Direction direction, const T* image, std::size_t kernel, WorkQueue& queue) = 0;
};

inline LaunchShape one_thread_each(Index count) {
  constexpr unsigned kThreads = 256;
  return {static_cast<unsigned>(divide_up(count, kThreads)), kThreads};
}

__device__ inline Index thread_number() { return Index{blockIdx.x} * blockDim.x + threadIdx.x; }

template <class T>
__global__ void scatter_taps(const T* taps, Shape size, Shape first, T* image, Shape shape, Index row) {
  const Index i = thread_number();
  if (i >= size.depth * size.height * size.width) return;
  const Index z = (first.depth + i / size.width / size.height) % shape.depth;
  const Index y = (first.height + i / size.width % size.height) % shape.height;
  const Index x = (first.width + i % size.width) % shape.width;
  image[(z * shape.height + y) * row + x] = taps[i];
}

// Some planes of a kernel, times `scale`, in an image of zeros with rows that are `row` apart. The tap at `centre` goes
// to index 0, and the others wrap around it. They pass through `scratch`.
template <class T>
void place_taps(const double* values, const Shape& size, const Offset& centre, double scale, T* scratch, T* image,
                const Shape& shape, Index row, cudaStream_t stream) {
  std::vector<T> taps(static_cast<std::size_t>(size.count()));
  std::transform(values, values + size.count(), taps.begin(), [=](double tap) { return static_cast<T>(tap * scale); });
  upload_values(taps.data(), size.count(), scratch, stream);
  check(cudaMemsetAsync(image, 0, static_cast<std::size_t>(shape.depth * shape.height * row) * sizeof(T), stream),
        "clearing an image");
  Shape first;
  for (std::size_t axis = 0; axis < kAxes; ++axis) first[axis] = wrap(-centre[axis], shape[axis]);
  launch(scatter_taps<T>, one_thread_each(size.count()), stream, scratch, size, first, image, shape, row);
}

}  // namespace phidecon
