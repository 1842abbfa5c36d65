// Out-of-place real cuFFT transforms with a caller's work area, computed with FFTW in double. Only the
// images' rows may be padded.
#include <cufft.h>
#include <fftw3.h>

#include <algorithm>
#include <complex>
#include <cstring>
#include <map>

#include "fault.hpp"
#include "machine.hpp"

namespace virtual_gpu {
namespace {

struct Plan {
  std::vector<int> size;
  int row = 0;  // of the real images
  cufftType type = CUFFT_R2C;
  int device = 0;
  bool owns_work_area = true;
  void* work_area = nullptr;
  cudaStream_t stream = nullptr;

  std::size_t reals() const {
    std::size_t count = 1;
    for (const int length : size) count *= static_cast<std::size_t>(length);
    return count;
  }
  std::size_t complexes() const {
    const auto width = static_cast<std::size_t>(size.back());
    return reals() / width * (width / 2 + 1);
  }
  std::size_t work_bytes() const { return complexes() * (type == CUFFT_R2C || type == CUFFT_C2R ? 8 : 16); }
};

std::map<cufftHandle, Plan> plans;
cufftHandle last_handle = 0;

template <class Call>
cufftResult with_plan(cufftHandle handle, Call call) {
  const std::scoped_lock lock(Machine::instance().mutex);
  const auto found = plans.find(handle);
  if (found == plans.end()) return CUFFT_INVALID_PLAN;
  call(found->second);
  return CUFFT_SUCCESS;
}

template <class T>
void execute(const Plan& plan, cufftType type, void* input, void* output, const Stream& stream) {
  if (plan.size.empty() || plan.type != type) fault("cuFFT plan used for another kind of transform");
  if (plan.device != Machine::current_device()) fault("cuFFT plan used on another device");
  if (input == output) fault("in-place cuFFT transforms are not modelled");
  if ((reinterpret_cast<std::uintptr_t>(input) | reinterpret_cast<std::uintptr_t>(output)) % (2 * sizeof(T)) != 0) {
    fault("misaligned access in cuFFT");
  }
  Machine& machine = Machine::instance();
  ++machine.counters.transforms;
  if (!plan.owns_work_area) machine.spoil(plan.work_area, plan.work_bytes(), stream, "cuFFT's work area");

  const bool forward = type == CUFFT_R2C || type == CUFFT_D2Z;
  std::vector<double> image(plan.reals());
  std::vector<double> spectrum(2 * plan.complexes());
  std::vector<double>& from = forward ? image : spectrum;
  std::vector<double>& to = forward ? spectrum : image;
  const auto rank = static_cast<int>(plan.size.size());
  auto* complexes = reinterpret_cast<fftw_complex*>(spectrum.data());
  fftw_plan transform = forward ? fftw_plan_dft_r2c(rank, plan.size.data(), image.data(), complexes, FFTW_ESTIMATE)
                                : fftw_plan_dft_c2r(rank, plan.size.data(), complexes, image.data(), FFTW_ESTIMATE);
  // Calls visit(the device's numbers, ours, how many) for each row of the images, or for all of the spectra.
  const auto for_each_run = [&](void* memory, std::vector<double>& values, Access access, auto visit) {
    const std::size_t length = &values == &image ? static_cast<std::size_t>(plan.size.back()) : values.size();
    for (std::size_t run = 0; run * length < values.size(); ++run) {
      T* first = static_cast<T*>(memory) + run * static_cast<std::size_t>(plan.row);
      visit(reinterpret_cast<T*>(machine.touch(first, length * sizeof(T), access, stream, "cuFFT")),
            &values[run * length], length);
    }
  };
  for_each_run(input, from, Access::kRead,
               [](const T* source, double* own, std::size_t count) { std::copy_n(source, count, own); });
  fftw_execute(transform);
  fftw_destroy_plan(transform);
  for_each_run(output, to, Access::kWrite, [](T* result, const double* own, std::size_t count) {
    std::transform(own, own + count, result, [](double value) { return static_cast<T>(value); });
  });
  if (!forward) machine.spoil(input, from.size() * sizeof(T), stream, "cuFFT");  // as real C2R may
}

template <class T>
cufftResult queue_transform(cufftHandle handle, cufftType type, void* input, void* output) {
  return with_plan(handle, [&](const Plan& plan) {
    Machine::instance().queue(plan.stream, {&plan, [=](const Stream& stream) {
                                              if (!plans.contains(handle)) fault("a graph outlived its cuFFT plan");
                                              execute<T>(plan, type, input, output, stream);
                                              return true;
                                            }});
  });
}

// FFTW's planner is shared with the program under test, whose own lock cannot cover this library.
const bool planner_is_locked = (fftw_make_planner_thread_safe(), true);

}  // namespace
}  // namespace virtual_gpu

using namespace virtual_gpu;

cufftResult cufftCreate(cufftHandle* handle) {
  const std::scoped_lock lock(Machine::instance().mutex);
  *handle = ++last_handle;
  plans[*handle].device = Machine::current_device();
  return CUFFT_SUCCESS;
}

cufftResult cufftDestroy(cufftHandle handle) {
  return with_plan(handle, [handle](Plan&) { plans.erase(handle); });
}

cufftResult cufftSetAutoAllocation(cufftHandle handle, int automatic) {
  return with_plan(handle, [automatic](Plan& plan) { plan.owns_work_area = automatic != 0; });
}

cufftResult cufftSetWorkArea(cufftHandle handle, void* area) {
  return with_plan(handle, [area](Plan& plan) { plan.work_area = area; });
}

cufftResult cufftSetStream(cufftHandle handle, cudaStream_t stream) {
  return with_plan(handle, [stream](Plan& plan) { plan.stream = stream; });
}

// NOLINTBEGIN(readability-non-const-parameter): the signature is cuFFT's.
cufftResult cufftMakePlanMany64(cufftHandle handle, int rank, long long* size, long long* input_layout, long long,
                                long long, long long* output_layout, long long, long long, cufftType type,
                                long long batch, std::size_t* work_bytes) {
  if (batch != 1) fault("cuFFT batches are not modelled");
  const long long* of_images = type == CUFFT_R2C || type == CUFFT_D2Z ? input_layout : output_layout;
  if (rank < 1 || rank > 3 || *std::min_element(size, size + rank) < 1) return CUFFT_INVALID_SIZE;
  return with_plan(handle, [&](Plan& plan) {
    plan.size.assign(size, size + rank);
    plan.row = static_cast<int>((of_images != nullptr ? of_images : size)[rank - 1]);
    plan.type = type;
    *work_bytes = plan.work_bytes();
  });
}

// NOLINTEND(readability-non-const-parameter)

cufftResult cufftExecR2C(cufftHandle handle, cufftReal* input, cufftComplex* output) {
  return queue_transform<float>(handle, CUFFT_R2C, input, output);
}

cufftResult cufftExecC2R(cufftHandle handle, cufftComplex* input, cufftReal* output) {
  return queue_transform<float>(handle, CUFFT_C2R, input, output);
}

cufftResult cufftExecD2Z(cufftHandle handle, cufftDoubleReal* input, cufftDoubleComplex* output) {
  return queue_transform<double>(handle, CUFFT_D2Z, input, output);
}

cufftResult cufftExecZ2D(cufftHandle handle, cufftDoubleComplex* input, cufftDoubleReal* output) {
  return queue_transform<double>(handle, CUFFT_Z2D, input, output);
}
