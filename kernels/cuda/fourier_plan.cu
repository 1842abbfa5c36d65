#include <algorithm>
#include <vector>

#include "kernels/cuda/fourier_plan.cuh"

namespace phidecon {
namespace {

class PlanCache final : public GpuCache {
 public:
  // A batch of many sizes must not fill the GPU with plans. Those in use live on with their back ends.
  std::shared_ptr<FourierPlan> plan_for(const Transform& transform, int device) {
    constexpr std::size_t kMostPlans = 48;
    const std::scoped_lock lock(mutex_);
    if (const auto known = plans_.find({device, transform}); known != plans_.end()) return known->second;
    if (plans_.size() >= kMostPlans) plans_.clear();
    const auto destroy = [device](const FourierPlan* plan) {
      std::optional<DeviceScope> owner;
      enter_quietly(owner, device);
      delete plan;
    };
    return plans_[{device, transform}] = {new FourierPlan(transform), destroy};
  }

 private:
  std::mutex mutex_;
  std::map<std::pair<int, Transform>, std::shared_ptr<FourierPlan>> plans_;
};

}  // namespace

std::shared_ptr<GpuCache> make_gpu_cache() { return std::make_shared<PlanCache>(); }

std::shared_ptr<FourierPlan> plan_for(const Transform& transform, const BackendSettings& settings) {
  if (!settings.gpu_cache) return std::make_shared<FourierPlan>(transform);
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-static-cast-downcast)
  return static_cast<PlanCache&>(*settings.gpu_cache).plan_for(transform, settings.gpu.value_or(0));
}

FourierPlan::FourierPlan(const Transform& transform) : type_(transform.type) {
  const auto [depth, height, width] = transform.size;
  std::vector<long long> size;  // slowest axis first, without those of length 1
  if (depth > 1) size.push_back(depth);
  if (height > 1) size.push_back(height);
  size.push_back(width);
  std::array<std::vector<long long>, 2> stored = {size, size};  // an image and a spectrum
  stored[0].back() = transform.row;
  stored[1].back() = width / 2 + 1;
  if (type_ == CUFFT_C2R || type_ == CUFFT_Z2D) std::swap(stored[0], stored[1]);
  const auto layout = [&](std::size_t i) { return transform.row == width ? nullptr : stored[i].data(); };
  check(cufftCreate(&handle_), "creating a plan");
  cufftResult result = cufftSetAutoAllocation(handle_, 0);
  if (result == CUFFT_SUCCESS) {
    result = cufftMakePlanMany64(handle_, static_cast<int>(size.size()), size.data(), layout(0), 1,
                                 depth * height * stored[0].back(), layout(1), 1, depth * height * stored[1].back(),
                                 type_, transform.batch, &work_bytes_);
  }
  if (result != CUFFT_SUCCESS) cufftDestroy(handle_);
  check(result, "planning");
}

// Queued kernels keep the work area that they were given, so streams with areas of their own can share a plan.
void FourierPlan::run(const void* from, void* to, void* work_area, cudaStream_t stream) {
  const std::scoped_lock lock(mutex_);
  check(cufftSetStream(handle_, stream), "setting the stream");
  if (work_bytes_ > 0) check(cufftSetWorkArea(handle_, work_area), "setting the work area");
  const auto execute = [&]<class From, class To>(cufftResult (*function)(cufftHandle, From*, To*)) {
    check(function(handle_, static_cast<From*>(const_cast<void*>(from)), static_cast<To*>(to)), "transforming");
  };
  if (type_ == CUFFT_R2C) execute(cufftExecR2C);
  if (type_ == CUFFT_C2R) execute(cufftExecC2R);
  if (type_ == CUFFT_D2Z) execute(cufftExecD2Z);
  if (type_ == CUFFT_Z2D) execute(cufftExecZ2D);
}

}  // namespace phidecon
