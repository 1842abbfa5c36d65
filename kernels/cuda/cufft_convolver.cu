#include <algorithm>
#include <map>
#include <tuple>

#include "kernels/cuda/butterflies.cuh"
#include "kernels/cuda/cufft_convolver.cuh"

namespace phidecon {
namespace {

Index frequencies_of(const Shape& shape) { return shape.depth * shape.height * (shape.width / 2 + 1); }

// spectrum *= kernel, or its conjugate if `sign` is -1.
template <class T>
__global__ void multiply_spectra(Complex<T>* spectrum, const Complex<T>* kernel, Index count, T sign) {
  if (const Index i = thread_number(); i < count) spectrum[i] = times(spectrum[i], kernel[i], sign);
}

// The forward transform of a problem's images, or the inverse, which overwrites its input.
template <class T, bool kIsInverse>
class CufftPlan {
 public:
  explicit CufftPlan(const Geometry& geometry) {
    const Shape shape = transform_shape(geometry);
    const Layout images = cufft_layout(geometry);
    std::vector<long long> size;  // slowest axis first, without those of length 1
    if (shape.depth > 1) size.push_back(shape.depth);
    if (shape.height > 1) size.push_back(shape.height);
    size.push_back(shape.width);
    std::array<std::vector<long long>, 2> stored = {size, size};
    stored[kIsInverse ? 1 : 0].back() = images.row;
    stored[kIsInverse ? 0 : 1].back() = shape.width / 2 + 1;
    const auto layout = [&](std::size_t i) { return images.row == shape.width ? nullptr : stored[i].data(); };
    const auto distance = [&](std::size_t i) { return shape.depth * shape.height * stored[i].back(); };
    constexpr cufftType kType =
        sizeof(T) == sizeof(float) ? (kIsInverse ? CUFFT_C2R : CUFFT_R2C) : (kIsInverse ? CUFFT_Z2D : CUFFT_D2Z);
    check(cufftCreate(&handle_), "creating a plan");
    cufftResult result = cufftSetAutoAllocation(handle_, 0);
    if (result == CUFFT_SUCCESS) {
      result = cufftMakePlanMany64(handle_, static_cast<int>(size.size()), size.data(), layout(0), 1, distance(0),
                                   layout(1), 1, distance(1), kType, 1, &work_bytes_);
    }
    if (result != CUFFT_SUCCESS) cufftDestroy(handle_);
    check(result, "planning");
  }

  ~CufftPlan() { cufftDestroy(handle_); }
  CufftPlan(const CufftPlan&) = delete;
  CufftPlan& operator=(const CufftPlan&) = delete;

  Index work_bytes() const { return static_cast<Index>(work_bytes_); }
  void work_in(void* area) { check(cufftSetWorkArea(handle_, area), "setting the work area"); }

  void run(const T* from, T* to, cudaStream_t stream) {
    check(cufftSetStream(handle_, stream), "setting the stream");
    const auto execute = [&]<class From, class To>(cufftResult (*function)(cufftHandle, From*, To*)) {
      check(function(handle_, reinterpret_cast<From*>(const_cast<T*>(from)), reinterpret_cast<To*>(to)),
            "transforming");
    };
    if constexpr (sizeof(T) == sizeof(float)) {
      kIsInverse ? execute(cufftExecC2R) : execute(cufftExecR2C);
    } else {
      kIsInverse ? execute(cufftExecZ2D) : execute(cufftExecD2Z);
    }
  }

 private:
  cufftHandle handle_ = 0;
  std::size_t work_bytes_ = 0;
};

template <class T>
class CufftConvolver final : public FourierConvolver<T> {
 public:
  explicit CufftConvolver(const Geometry& geometry)
      : shape_(transform_shape(geometry)),
        images_(cufft_layout(geometry)),
        forward_(geometry),
        inverse_(geometry),
        work_area_(allocate_on_device<std::byte>(std::max<Index>({forward_.work_bytes(), inverse_.work_bytes(), 1}))),
        spectrum_(allocate_on_device<T>(2 * frequencies_of(shape_))),
        result_(allocate_on_device<T>(images_.size)) {
    forward_.work_in(work_area_.get());
    inverse_.work_in(work_area_.get());
  }

  // cuFFT's transforms are not scaled.
  void set_kernels(const std::vector<Geometry>& kernels, const Image<double>& /*weights*/, WorkQueue& queue) override {
    for (std::size_t i = 0; i < kernels.size(); ++i) {
      if (i == kernel_spectra_.size()) kernel_spectra_.push_back(allocate_on_device<T>(2 * frequencies_of(shape_)));
      const Image<double>& taps = kernels[i].kernel();
      place_taps(taps.data(), taps.shape(), kernels[i].centre(), 1 / static_cast<double>(shape_.count()),
                 spectrum_.get(), result_.get(), shape_, images_.row, queue.stream());
      forward_.run(result_.get(), kernel_spectra_[i].get(), queue.stream());
    }
  }

  const T* convolve(Direction direction, const T* image, std::size_t kernel, WorkQueue& queue) override {
    std::shared_ptr<Routine>& routine = routines_[{direction, image, kernel}];
    if (!routine) {
      routine = std::make_shared<Routine>(
          Routine{[this, direction, image, kernel](cudaStream_t stream) { run(direction, image, kernel, stream); }, 3});
    }
    queue.add(Command{.routine = routine});
    return result_.get();
  }

 private:
  void run(Direction direction, const T* image, std::size_t kernel, cudaStream_t stream) {
    forward_.run(image, spectrum_.get(), stream);
    launch(multiply_spectra<T>, one_thread_each(frequencies_of(shape_)), stream,
           reinterpret_cast<Complex<T>*>(spectrum_.get()),
           reinterpret_cast<const Complex<T>*>(kernel_spectra_[kernel].get()), frequencies_of(shape_),
           direction == Direction::kForward ? T{1} : T{-1});
    inverse_.run(spectrum_.get(), result_.get(), stream);
  }

  Shape shape_;
  Layout images_;
  CufftPlan<T, false> forward_;
  CufftPlan<T, true> inverse_;
  DeviceArray<std::byte> work_area_;  // one serves both plans: they never run at once
  DeviceArray<T> spectrum_;
  DeviceArray<T> result_;
  std::vector<DeviceArray<T>> kernel_spectra_;
  std::map<std::tuple<Direction, const T*, std::size_t>, std::shared_ptr<Routine>> routines_;
};

}  // namespace

// At fast sizes cuFFT works in at most one more spectrum, so only the others need plans to be priced.
template <class T>
Index cufft_convolver_bytes(const Geometry& geometry, int kernels) {
  const Index spectrum = 2 * frequencies_of(transform_shape(geometry)) * Index{sizeof(T)};
  const Index work = geometry.is_periodic() ? std::max(CufftPlan<T, false>(geometry).work_bytes(),
                                                       CufftPlan<T, true>(geometry).work_bytes())
                                            : spectrum;
  return work + (1 + kernels) * spectrum + cufft_layout(geometry).size * Index{sizeof(T)};
}

template <class T>
std::unique_ptr<FourierConvolver<T>> make_cufft_convolver(const Geometry& geometry) {
  return std::make_unique<CufftConvolver<T>>(geometry);
}

template Index cufft_convolver_bytes<float>(const Geometry&, int);
template Index cufft_convolver_bytes<double>(const Geometry&, int);
template std::unique_ptr<FourierConvolver<float>> make_cufft_convolver(const Geometry&);
template std::unique_ptr<FourierConvolver<double>> make_cufft_convolver(const Geometry&);

}  // namespace phidecon
