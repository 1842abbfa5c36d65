// Small formulas that several methods share.
#pragma once

#include "kernels/formulas/camera.hpp"

namespace phidecon {

// After a convolution: max(result, 0), and 0 where `counts`, if given, is unobserved.
template <class T>
struct KeepPositive {
  static constexpr int kSums = 0;
  const T* counts;
  T* result;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> value = at_least(at.filtered(), T{0});
    at.store(result, counts != nullptr ? where_observed(at.load(counts), value) : value);
  }
};

// earlier + weights value, where the value is an image's or the convolution's. Each image may be left out.
template <class T>
struct WeightedTerm {
  static constexpr int kSums = 0;
  const T* earlier;
  const T* weights;
  const T* image;
  T* result;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> value = image != nullptr ? at.load(image) : at.filtered();
    at.store(result, ImageOrLevel<T>{earlier, 0}.load(at) + ImageOrLevel<T>{weights, 1}.load(at) * value);
  }
};

// max(a first + b second, floor)
template <class T>
struct Combination {
  static constexpr int kSums = 0;
  T a;
  const T* first;
  T b;
  const T* second;
  T floor;
  T* result;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    at.store(result, at_least(at.load(first) * a + at.load(second) * b, floor));
  }
};

// Where the frame sees almost nothing of x, only the penalty moves it, and slowly. A larger metric there speeds it:
// d += (gain d + lift) / (1 + A^T 1 / kBarelySeen)
struct UnseenBoost {
  static constexpr double kBarelySeen = 0.01;
  double gain = 0;
  double lift = 0;
};

// After the adjoint of Ax: d = x + blend A^T A x / A^T 1 + floor, and the largest 1 / d. KL's curvature is about
// 1 / x, so steps in proportion to d suit dark and bright pixels alike. The other terms let a zero pixel rise.
template <class T>
struct Metric {
  static constexpr int kSums = 1;
  static constexpr bool kMaximum = true;
  const T* image;
  const T* sensitivity;
  T blend;
  T floor;
  T unseen_gain;
  T unseen_lift;
  T* metric;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> x = at.load(image);
    const Value<At> seen = at.load(sensitivity);
    Value<At> d = x + local_mean<T>(at.filtered(), seen, x) * blend + floor;
    d = d + (d * unseen_gain + unseen_lift) * inverse(seen * static_cast<T>(1 / UnseenBoost::kBarelySeen) + T{1});
    at.store(metric, d);
    at.add(0, inverse(d));
  }
};

template <class T>
struct AddConstant {
  static constexpr int kSums = 0;
  static constexpr bool kIsRare = true;
  T constant;
  T* image;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    at.store(image, at.load(image) + constant);
  }
};

}  // namespace phidecon
