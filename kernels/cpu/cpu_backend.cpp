#include "kernels/cpu/cpu_executor.hpp"
#include "kernels/devices.hpp"
#include "kernels/steps/image_backend.hpp"

namespace phidecon {
namespace {

// Waking a thread costs more than it saves on fewer pixels than this.
constexpr Index kPixelsForThread = 8192;

BackendSettings with_useful_threads(const Geometry& geometry, BackendSettings settings) {
  settings.threads =
      static_cast<int>(std::min<Index>(settings.threads, divide_up(geometry.domain().shape.count(), kPixelsForThread)));
  return settings;
}

template <class T>
Index bytes_needed(const Geometry& geometry, const BackendSettings& settings, int images) {
  const Index scratch = plan_convolution(geometry, settings).scratch_samples(geometry, settings.threads);
  return (images * CpuExecutor<T>::layout_for(geometry).size + scratch * settings.blur_terms) * Index{sizeof(T)};
}

}  // namespace

std::unique_ptr<Backend> make_cpu_backend(const Geometry& geometry, const BackendSettings& settings) {
  const BackendSettings used = with_useful_threads(geometry, settings);
  if (settings.precision == Precision::kFloat)
    return std::make_unique<ImageBackend<CpuExecutor<float>>>(geometry, used);
  return std::make_unique<ImageBackend<CpuExecutor<double>>>(geometry, used);
}

Index cpu_backend_bytes(const Geometry& geometry, const BackendSettings& settings, int images) {
  const auto count = settings.precision == Precision::kFloat ? bytes_needed<float> : bytes_needed<double>;
  return count(geometry, with_useful_threads(geometry, settings), images);
}

std::string instruction_set_name() { return best_instruction_set().name; }

}  // namespace phidecon
