// FFTW's two precisions behind one name. Plans are untimed, so they are made at once and results repeat.
#pragma once

#include <fftw3.h>

#include <memory>
#include <mutex>
#include <phidecon/error.hpp>
#include <phidecon/image.hpp>
#include <string>

namespace phidecon {

template <class T>
struct FftwApi;

#define PHIDECON_FFTW_API(Type, prefix)                                     \
  template <>                                                               \
  struct FftwApi<Type> {                                                    \
    using Plan = prefix##_plan_s;                                           \
    using Complex = prefix##_complex;                                       \
    static constexpr auto kLockPlanner = prefix##_make_planner_thread_safe; \
    static constexpr auto kPlanForward = prefix##_plan_guru64_dft_r2c;      \
    static constexpr auto kPlanInverse = prefix##_plan_guru64_dft_c2r;      \
    static constexpr auto kPlanComplex = prefix##_plan_guru64_dft;          \
    static constexpr auto kRunForward = prefix##_execute_dft_r2c;           \
    static constexpr auto kRunInverse = prefix##_execute_dft_c2r;           \
    static constexpr auto kRunComplex = prefix##_execute_dft;               \
    static constexpr auto kDestroy = prefix##_destroy_plan;                 \
  }
PHIDECON_FFTW_API(float, fftwf);
PHIDECON_FFTW_API(double, fftw);
#undef PHIDECON_FFTW_API

enum class TransformKind : std::uint8_t { kRealForward, kRealInverse, kComplexForward, kComplexInverse };

// A batch of 1-D transforms between arrays aligned like those it was planned on. Strides count reals in a real
// array and complex numbers in a complex one.
template <class T>
class Transform {
 public:
  Transform() = default;

  Transform(TransformKind kind, fftw_iodim64 along, fftw_iodim64 batch, T* input, T* output) : kind_(kind) {
    // FFTW's own lock, since the program that links us may be planning too.
    static std::once_flag locked;
    std::call_once(locked, Api::kLockPlanner);
    constexpr unsigned kFlags = FFTW_ESTIMATE | FFTW_DESTROY_INPUT;
    if (kind == TransformKind::kRealForward) {
      plan_.reset(Api::kPlanForward(1, &along, 1, &batch, input, complex(output), kFlags));
    } else if (kind == TransformKind::kRealInverse) {
      plan_.reset(Api::kPlanInverse(1, &along, 1, &batch, complex(input), output, kFlags));
    } else {
      const int sign = kind == TransformKind::kComplexForward ? FFTW_FORWARD : FFTW_BACKWARD;
      plan_.reset(Api::kPlanComplex(1, &along, 1, &batch, complex(input), complex(output), sign, kFlags));
    }
    if (!plan_) throw Error("FFTW could not plan a transform of length " + std::to_string(along.n));
  }

  void operator()(T* input, T* output) const {
    if (kind_ == TransformKind::kRealForward) {
      Api::kRunForward(plan_.get(), input, complex(output));
    } else if (kind_ == TransformKind::kRealInverse) {
      Api::kRunInverse(plan_.get(), complex(input), output);
    } else {
      Api::kRunComplex(plan_.get(), complex(input), complex(output));
    }
  }

 private:
  using Api = FftwApi<T>;

  struct Destroy {
    void operator()(typename Api::Plan* plan) const { Api::kDestroy(plan); }
  };

  static typename Api::Complex* complex(T* values) { return reinterpret_cast<typename Api::Complex*>(values); }

  TransformKind kind_ = TransformKind::kRealForward;
  std::unique_ptr<typename Api::Plan, Destroy> plan_;
};

}  // namespace phidecon
