#include <algorithm>
#include <vector>

#include "kernels/cuda/cufft_convolver.cuh"

namespace phidecon {
namespace {

template <class T>
constexpr cufftType kForwardType = sizeof(T) == sizeof(float) ? CUFFT_R2C : CUFFT_D2Z;
template <class T>
constexpr cufftType kInverseType = sizeof(T) == sizeof(float) ? CUFFT_C2R : CUFFT_Z2D;
template <class T>
using Complex = std::conditional_t<sizeof(T) == sizeof(float), cufftComplex, cufftDoubleComplex>;

Index frequencies(const Shape& shape) { return shape.depth * shape.height * (shape.width / 2 + 1); }

// spectrum *= kernel, or its conjugate if `sign` is -1.
template <class T>
__global__ void multiply_spectra(Complex<T>* spectrum, const Complex<T>* kernel, Index count, T sign) {
  const Index i = Index{blockIdx.x} * blockDim.x + threadIdx.x;
  if (i >= count) return;
  const Complex<T> a = spectrum[i];
  const Complex<T> b = kernel[i];
  spectrum[i] = {a.x * b.x - a.y * (sign * b.y), a.x * (sign * b.y) + a.y * b.x};
}

// Puts the kernel's centre at index 0 of an image of zeros.
template <class T>
__global__ void place_kernel(const T* taps, Shape size, Shape first, T* image, Shape shape) {
  const Index i = Index{blockIdx.x} * blockDim.x + threadIdx.x;
  if (i >= size.depth * size.height * size.width) return;
  const Index z = (first.depth + i / size.width / size.height) % shape.depth;
  const Index y = (first.height + i / size.width % size.height) % shape.height;
  const Index x = (first.width + i % size.width) % shape.width;
  image[(z * shape.height + y) * shape.width + x] = taps[i];
}

constexpr unsigned kThreads = 256;
unsigned blocks_for(Index count) { return static_cast<unsigned>(divide_up(count, kThreads)); }

}  // namespace

FourierPlan::FourierPlan(const Shape& shape, cufftType type) {
  std::vector<long long> size;  // slowest axis first, without those of length 1
  if (shape.depth > 1) size.push_back(shape.depth);
  if (shape.height > 1) size.push_back(shape.height);
  size.push_back(shape.width);
  check(cufftCreate(&handle_), "creating a plan");
  cufftResult result = cufftSetAutoAllocation(handle_, 0);
  if (result == CUFFT_SUCCESS) {
    result = cufftMakePlanMany64(handle_, static_cast<int>(size.size()), size.data(), nullptr, 1, 0, nullptr, 1, 0,
                                 type, 1, &work_bytes_);
  }
  if (result != CUFFT_SUCCESS) cufftDestroy(handle_);
  check(result, "planning");
}

template <class T>
CufftConvolver<T>::CufftConvolver(const Geometry& geometry)
    : shape_(transform_shape(geometry)),
      forward_(shape_, kForwardType<T>),
      inverse_(shape_, kInverseType<T>),
      work_area_(allocate_on_device<std::byte>(std::max<Index>({forward_.work_bytes(), inverse_.work_bytes(), 1}))),
      spectrum_(allocate_on_device<T>(2 * frequencies(shape_))),
      result_(allocate_on_device<T>(shape_.count())) {
  for (const cufftHandle plan : {forward_.handle(), inverse_.handle()}) {
    check(cufftSetWorkArea(plan, work_area_.get()), "setting the work area");
  }
}

template <class T>
void CufftConvolver<T>::set_kernel(std::size_t index, const Geometry& geometry, cudaStream_t stream) {
  if (index == kernel_spectra_.size()) kernel_spectra_.push_back(allocate_on_device<T>(2 * frequencies(shape_)));
  use_stream(stream);
  const Image<double>& kernel = geometry.kernel();
  std::vector<T> taps;  // scaled, since cuFFT's transforms are not normalised
  for (const double tap : kernel) taps.push_back(static_cast<T>(tap / static_cast<double>(shape_.count())));
  Shape first;
  for (std::size_t axis = 0; axis < kAxes; ++axis) first[axis] = wrap(-geometry.centre()[axis], shape_[axis]);
  upload_values(taps.data(), std::ssize(taps), spectrum_.get(), stream);
  check(cudaMemsetAsync(result_.get(), 0, static_cast<std::size_t>(shape_.count()) * sizeof(T), stream),
        "clearing an image");
  launch(place_kernel<T>, {blocks_for(std::ssize(taps)), kThreads}, stream, spectrum_.get(), kernel.shape(), first,
         result_.get(), shape_);
  transform(result_.get(), kernel_spectra_[index].get());
}

template <class T>
Index CufftConvolver<T>::bytes_needed(const Geometry& geometry, int kernels) {
  const Shape shape = transform_shape(geometry);
  const Index work =
      std::max(FourierPlan(shape, kForwardType<T>).work_bytes(), FourierPlan(shape, kInverseType<T>).work_bytes());
  return work + (2 * (1 + kernels) * frequencies(shape) + shape.count()) * Index{sizeof(T)};
}

template <class T>
void CufftConvolver<T>::use_stream(cudaStream_t stream) {
  if (stream_ == stream) return;
  for (const cufftHandle plan : {forward_.handle(), inverse_.handle()})
    check(cufftSetStream(plan, stream), "setting the stream");
  stream_ = stream;
}

template <class T>
void CufftConvolver<T>::transform(const T* image, T* spectrum) {
  T* input = const_cast<T*>(image);  // an out-of-place forward transform leaves it alone
  auto* output = reinterpret_cast<Complex<T>*>(spectrum);
  if constexpr (sizeof(T) == sizeof(float)) {
    check(cufftExecR2C(forward_.handle(), input, output), "transforming");
  } else {
    check(cufftExecD2Z(forward_.handle(), input, output), "transforming");
  }
}

template <class T>
Command CufftConvolver<T>::convolution_of(Direction direction, const T* image, std::size_t kernel) {
  std::shared_ptr<Routine>& routine = routines_[{direction, image, kernel}];
  if (!routine) {
    routine = std::make_shared<Routine>(
        Routine{[this, direction, image, kernel](cudaStream_t stream) { run(direction, image, kernel, stream); }, 3});
  }
  return {.routine = routine};
}

template <class T>
void CufftConvolver<T>::run(Direction direction, const T* image, std::size_t kernel, cudaStream_t stream) {
  use_stream(stream);
  transform(image, spectrum_.get());
  auto* spectrum = reinterpret_cast<Complex<T>*>(spectrum_.get());
  launch(multiply_spectra<T>, {blocks_for(frequencies(shape_)), kThreads}, stream, spectrum,
         reinterpret_cast<const Complex<T>*>(kernel_spectra_[kernel].get()), frequencies(shape_),
         direction == Direction::kForward ? T{1} : T{-1});
  if constexpr (sizeof(T) == sizeof(float)) {
    check(cufftExecC2R(inverse_.handle(), spectrum, result_.get()), "transforming back");
  } else {
    check(cufftExecZ2D(inverse_.handle(), spectrum, result_.get()), "transforming back");
  }
}

template class CufftConvolver<float>;
template class CufftConvolver<double>;

}  // namespace phidecon
