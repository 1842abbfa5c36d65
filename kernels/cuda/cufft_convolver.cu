#include <algorithm>
#include <vector>

#include "kernels/cuda/cufft_convolver.cuh"

namespace phidecon {
namespace {

LaunchShape one_thread_each(Index count) {
  return {static_cast<unsigned>(divide_up(count, kThreadsInBlock)), kThreadsInBlock};
}

}  // namespace

// Rows start on sector boundaries, even where a periodic image fixes the transform's size.
FourierLayout::FourierLayout(const Geometry& geometry, bool is_by_plane)
    : by_plane(is_by_plane), shape(transform_shape(geometry)), row(round_up(shape.width, 8)) {
  if (by_plane) shape.depth = geometry.domain().shape.depth;
}

Index FourierLayout::kernel_size(const Geometry& kernel, bool is_real) const {
  return (is_real ? 1 : 2) * (by_plane ? kernel.kernel().shape().depth : shape.depth) * in_plane();
}

bool FourierLayout::has_real_spectrum(const Geometry& kernel) const {
  return (by_plane || kernel.kernel().shape().depth == 1) && kernel.has_symmetric_planes();
}

template <class T>
auto CufftConvolver<T>::side_for(const Box& box, const FourierLayout& layout, const BackendSettings& settings) -> Side {
  const Index first = layout.by_plane ? box.origin[0] : 0;
  const Index planes = layout.by_plane ? box.shape.depth : layout.shape.depth;
  const Index depth = layout.by_plane ? 1 : planes;
  const auto plan = [&](cufftType type) {
    return plan_for({{depth, layout.shape.height, layout.shape.width}, layout.row, planes / depth, type}, settings);
  };
  return {static_cast<int>(first), static_cast<int>(first + planes), plan(sizeof(T) == 4 ? CUFFT_R2C : CUFFT_D2Z),
          plan(sizeof(T) == 4 ? CUFFT_C2R : CUFFT_Z2D)};
}

template <class T>
Index CufftConvolver<T>::work_bytes(const Side& domain, const Side& frame) {
  return std::max<Index>({domain.forward->work_bytes(), domain.inverse->work_bytes(), frame.forward->work_bytes(),
                          frame.inverse->work_bytes(), 1});
}

template <class T>
CufftConvolver<T>::CufftConvolver(const Geometry& geometry, const FourierLayout& layout,
                                  const BackendSettings& settings)
    : layout_(layout),
      domain_(side_for(geometry.domain(), layout, settings)),
      frame_(layout.by_plane ? side_for(geometry.frame(), layout, settings) : domain_),
      work_area_(allocate_on_device<std::byte>(work_bytes(domain_, frame_))),
      buffers_{allocate_on_device<T>(layout.buffer_size()), allocate_on_device<T>(layout.buffer_size())} {}

// At fast sizes cuFFT works in at most one more spectrum, so only the others need plans to be priced.
template <class T>
Index CufftConvolver<T>::bytes_needed(const Geometry& geometry, const FourierLayout& layout,
                                      const BackendSettings& settings) {
  Index work = layout.buffer_size() * Index{sizeof(T)};
  if (geometry.is_periodic()) {
    const Side whole = side_for(geometry.domain(), layout, settings);
    work = work_bytes(whole, whole);
  }
  const Index taps = settings.blur_terms * layout.kernel_size(geometry, layout.has_real_spectrum(geometry));
  return work + (2 * layout.buffer_size() + taps) * Index{sizeof(T)};
}

template <class T>
void CufftConvolver<T>::set_kernels(const std::vector<Geometry>& kernels, const Image<double>& weights,
                                    cudaStream_t stream) {
  check(cudaStreamSynchronize(stream), "running kernels");
  routines_.clear();  // their recordings hold the old addresses
  is_real_ = std::ranges::all_of(kernels, [&](const Geometry& kernel) { return layout_.has_real_spectrum(kernel); });
  Index size = weights.shape().count();
  for (const Geometry& kernel : kernels) size += layout_.kernel_size(kernel, is_real_);
  if (size > taps_size_) {
    taps_.reset();
    taps_ = allocate_on_device<T>(size);
    taps_size_ = size;
  }
  T* first_weight = taps_.get() + size - weights.shape().count();
  const std::vector<T> narrowed(weights.begin(), weights.end());
  if (!narrowed.empty()) upload_values(narrowed.data(), std::ssize(narrowed), first_weight, stream);

  kernels_.clear();
  for (T* taps = taps_.get(); const Geometry& kernel : kernels) {
    transform_kernel(kernel, taps, stream);
    kernels_.push_back({taps, narrowed.empty() ? nullptr : first_weight + std::ssize(kernels_) * layout_.shape.depth,
                        static_cast<int>(kernel.kernel().shape().depth), static_cast<int>(kernel.centre()[0])});
    taps += layout_.kernel_size(kernel, is_real_);
  }
  if (!layout_.by_plane) return;
  kernels_on_device_ = allocate_on_device<KernelSpectrum<T>>(std::ssize(kernels_));
  upload_values(kernels_.data(), std::ssize(kernels_), kernels_on_device_.get(), stream);
}

// The centre goes to index 0 of each axis that is transformed. A kernel can be deeper than the domain, and then takes
// several batches of planes.
template <class T>
void CufftConvolver<T>::transform_kernel(const Geometry& geometry, T* result, cudaStream_t stream) {
  const Image<double>& kernel = geometry.kernel();
  const Shape& shape = layout_.shape;
  Shape first;
  for (std::size_t axis = 0; axis < kAxes; ++axis) first[axis] = wrap(-geometry.centre()[axis], shape[axis]);
  if (layout_.by_plane) first.depth = 0;
  // cuFFT's transforms are not normalised.
  const double scale = 1 / static_cast<double>((layout_.by_plane ? 1 : shape.depth) * shape.height * shape.width);
  const Blocks batches({.shape = kernel.shape()}, shape);
  for (Index i = 0; i < batches.count(); ++i) {
    const auto& [origin, size] = batches[i];
    const double* values = &kernel(origin[0], 0, 0);
    std::vector<T> taps(static_cast<std::size_t>(size.count()));
    std::transform(values, values + size.count(), taps.begin(),
                   [=](double tap) { return static_cast<T>(tap * scale); });
    upload_values(taps.data(), size.count(), buffers_[0].get(), stream);
    check(cudaMemsetAsync(buffers_[1].get(), 0, static_cast<std::size_t>(layout_.images().size) * sizeof(T), stream),
          "clearing an image");
    launch(place_taps<T>, one_thread_each(size.count()), stream, buffers_[0].get(), size, first, buffers_[1].get(),
           shape, layout_.row);
    domain_.forward->run(buffers_[1].get(), spectrum(0), work_area_.get(), stream);
    const Index count = (is_real_ ? 1 : 2) * (layout_.by_plane ? size.depth : shape.depth) * layout_.in_plane();
    launch(keep_spectrum<T>, one_thread_each(count), stream, buffers_[0].get(), is_real_ ? 2 : 1, result, count);
    result += count;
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
  const Side& input = direction == Direction::kForward ? domain_ : frame_;
  const Side& output = direction == Direction::kForward ? frame_ : domain_;
  const Index plane = layout_.images().plane;
  input.forward->run(image + input.first * plane, spectrum(0), work_area_.get(), stream);
  if (is_real_) {
    filter<T>(direction, kernel, stream);
  } else {
    filter<Complex<T>>(direction, kernel, stream);
  }
  output.inverse->run(spectrum(layout_.by_plane ? 1 : 0), const_cast<T*>(result()) + output.first * plane,
                      work_area_.get(), stream);
}

template <class T>
template <class Tap>
void CufftConvolver<T>::filter(Direction direction, std::size_t kernel, cudaStream_t stream) {
  const bool is_adjoint = direction == Direction::kAdjoint;
  if (!layout_.by_plane) {
    const Index count = layout_.shape.depth * layout_.in_plane();
    launch(multiply_spectra<T, Tap>, one_thread_each(count), stream, spectrum(0),
           static_cast<const Tap*>(kernels_[kernel].taps), count, is_adjoint ? T{-1} : T{1});
    return;
  }
  const Side& input = is_adjoint ? frame_ : domain_;
  const Side& output = is_adjoint ? domain_ : frame_;
  const Index groups = divide_up(output.end - output.first, kPlanesForThread);
  const Index warps = divide_up(groups, divide_up(groups, kWarpsInBlock));  // so that each has as many
  launch(sum_across_planes<T, Tap>,
         {static_cast<unsigned>(divide_up(layout_.in_plane(), kWarp)), static_cast<unsigned>(warps * kWarp)}, stream,
         {.kernels = kernels_on_device_.get() + kernel,
          .kernel_count = kernels_[0].weights != nullptr ? static_cast<int>(kernels_.size()) : 1,
          .input = {spectrum(0), input.first, input.end},
          .output = {spectrum(1), output.first, output.end},
          .frequencies = layout_.in_plane(),
          .is_adjoint = is_adjoint});
}

template class CufftConvolver<float>;
template class CufftConvolver<double>;

}  // namespace phidecon
