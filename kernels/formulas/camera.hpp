// From the input as stored to y and b, and from them to a first x.
#pragma once

#include "kernels/formulas/likelihood.hpp"

namespace phidecon {

template <class T>
struct RawInput {
  T* pixels;
  const T* mask;  // or null
  T offset;
  T saturation;
  T largest_finite;
  const T* weights = nullptr;

  // 1 where the pixel is observed, and 0 elsewhere. Comparisons with NaN are false.
  template <class At>
  PHIDECON_PIXEL Value<At> is_observed(const At& at) const {
    using V = Value<At>;
    const V raw = at.load(pixels);
    V in_range = select(raw < saturation, select(raw < -largest_finite, V(0), V(1)), V(0));
    if (weights != nullptr) in_range = select(absolute(at.load(weights)) > T{0}, in_range, V(0));
    return mask != nullptr ? select(absolute(at.load(mask)) > T{0}, in_range, V(0)) : in_range;
  }
};

// The largest |input - offset| that is observed.
template <class T>
struct Magnitude {
  static constexpr int kSums = 1;
  static constexpr bool kMaximum = true;
  RawInput<T> input;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> magnitude = absolute(at.load(input.pixels) - input.offset);
    at.add(0, select(input.is_observed(at) > T{0}, magnitude, Value<At>(0)));
  }
};

// y = max((input - offset) factor + shift, 0) in place, and b = background factor + level.
template <class T>
struct CameraModel {
  enum : std::uint8_t { kObserved, kNegative, kBadBackground, kTotal, kSignal, kSums };
  RawInput<T> input;
  T* background;  // or null
  T factor;
  T shift;
  T level;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    using V = Value<At>;
    const V observed = input.is_observed(at);
    const V shifted = select(observed > T{0}, (at.load(input.pixels) - input.offset) * factor + shift, V(0));
    const V counts = at_least(shifted, T{0});
    V expected = level;
    if (background != nullptr) {
      expected = select(observed > T{0}, at.load(background) * factor + level, V(0));
      at.store(background, expected);
      at.add(kBadBackground, select(expected < input.largest_finite, select(expected < T{0}, V(1), V(0)), V(1)));
    }
    at.store(input.pixels, select(observed > T{0}, counts, V(kUnobserved<T>)));
    at.add(kObserved, observed);
    at.add(kNegative, select(shifted < T{0}, V(1), V(0)));
    at.add(kTotal, counts);
    at.add(kSignal, at_least(counts - expected, T{0}));
  }
};

// `held_out` holds the pattern on entry, and the counts to be predicted on return.
template <class T>
struct HoldOut {
  static constexpr int kSums = 0;
  T* counts;
  T* held_out;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    using V = Value<At>;
    const V pattern = at.load(held_out);
    const V value = at.load(counts);
    at.store(held_out, select(pattern > T{1}, value, V(kUnobserved<T>)));
    at.store(counts, select(pattern > T{0}, V(kUnobserved<T>), value));
  }
};

// c (gain max(y - background_weight b, 0) + constant) where y is observed, and `elsewhere` where it is not.
template <class T>
struct Signal {
  static constexpr int kSums = 0;
  Likelihood<T> data;
  T gain;
  T background_weight;
  T constant;
  T elsewhere;
  T* result;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    const Value<At> counts = at.load(data.counts);
    const Value<At> signal = at_least(counts - data.background.load(at) * background_weight, T{0});
    at.store(result, select(counts < T{0}, Value<At>(elsewhere), (signal * gain + constant) * data.weight(at)));
  }
};

// A^T v / A^T 1 is a local mean of v. Where A^T 1 falls below this, a fallback takes over.
template <class T>
inline constexpr T kFaint = static_cast<T>(1e-3);

template <class T, class V>
PHIDECON_PIXEL V local_mean(V back_projection, V sensitivity, V fallback) {
  return (at_least(back_projection, T{0}) + fallback * kFaint<T>) / (sensitivity + kFaint<T>);
}

// After the adjoint: the local mean, with the old x as its fallback.
template <class T>
struct LocalMean {
  static constexpr int kSums = 0;
  const T* sensitivity;
  T* image;

  template <class At>
  PHIDECON_PIXEL void operator()(At& at) const {
    at.store(image, local_mean<T>(at.filtered(), at.load(sensitivity), at.load(image)));
  }
};

}  // namespace phidecon
