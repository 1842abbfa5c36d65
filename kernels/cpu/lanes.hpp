// The SIMD values and cursor that formulas see on the CPU. Compiled once for each instruction set.
#pragma once

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

#include "kernels/cpu/row_kernels.hpp"

namespace phidecon::PHIDECON_INSTRUCTION_SET {

namespace hn = hwy::HWY_NAMESPACE;

template <class T>
struct Lanes {
  using Tag = hn::ScalableTag<T>;
  using Raw = hn::Vec<Tag>;
  using Mask = hn::Mask<Tag>;
  static constexpr Index kCount = static_cast<Index>(hn::MaxLanes(Tag()));

  Raw raw;

  PHIDECON_PIXEL Lanes() : raw(hn::Zero(Tag())) {}
  PHIDECON_PIXEL Lanes(Raw value) : raw(value) {}
  PHIDECON_PIXEL Lanes(T value) : raw(hn::Set(Tag(), value)) {}

  PHIDECON_PIXEL static Lanes load(const T* from) { return hn::LoadU(Tag(), from); }
  PHIDECON_PIXEL void store(T* to) const { hn::StoreU(raw, Tag(), to); }
  // For a loaded value with several uses, into each of which the compiler would otherwise fold the load.
  PHIDECON_PIXEL Lanes in_register() const {
    Lanes pinned = *this;
#if HWY_ARCH_X86
    asm("" : "+v"(pinned.raw.raw));
#endif
    return pinned;
  }
  // The lanes before `count`, which may be any number.
  PHIDECON_PIXEL static Mask first(Index count) {
    const Index capped = count < kCount ? count : kCount;
    return hn::FirstN(Tag(), static_cast<std::size_t>(capped > 0 ? capped : 0));
  }

  PHIDECON_PIXEL friend Lanes operator+(Lanes a, Lanes b) { return hn::Add(a.raw, b.raw); }
  PHIDECON_PIXEL friend Lanes operator-(Lanes a, Lanes b) { return hn::Sub(a.raw, b.raw); }
  PHIDECON_PIXEL friend Lanes operator*(Lanes a, Lanes b) { return hn::Mul(a.raw, b.raw); }
  PHIDECON_PIXEL friend Lanes operator/(Lanes a, Lanes b) { return hn::Div(a.raw, b.raw); }
  PHIDECON_PIXEL friend Lanes operator-(Lanes a) { return hn::Neg(a.raw); }
  PHIDECON_PIXEL friend Mask operator<(Lanes a, Lanes b) { return hn::Lt(a.raw, b.raw); }
  PHIDECON_PIXEL friend Mask operator>(Lanes a, Lanes b) { return hn::Gt(a.raw, b.raw); }
  PHIDECON_PIXEL friend Lanes select(Mask first, Lanes a, Lanes b) { return hn::IfThenElse(first, a.raw, b.raw); }
  // x86 returns the second operand if either is NaN, and ARM returns NaN, so a NaN value stays one.
  PHIDECON_PIXEL friend Lanes at_least(Lanes value, Lanes floor) { return hn::Max(floor.raw, value.raw); }
  PHIDECON_PIXEL friend Lanes at_most(Lanes value, Lanes ceiling) { return hn::Min(ceiling.raw, value.raw); }
  PHIDECON_PIXEL friend Lanes absolute(Lanes a) { return hn::Abs(a.raw); }
  PHIDECON_PIXEL friend Lanes logarithm(Lanes a) { return hn::Log(Tag(), a.raw); }

  // Two numbers in the bits of one: the leading half of each, rounded.
  using BitsTag = hn::RebindToUnsigned<Tag>;
  static constexpr int kHalf = 4 * sizeof(T);
  static constexpr auto kOne = hn::TFromD<BitsTag>{1};
  PHIDECON_PIXEL friend Lanes first_half(Lanes pair) {
    return hn::And(pair.raw, hn::BitCast(Tag(), hn::Set(BitsTag(), ~((kOne << kHalf) - 1))));
  }
  PHIDECON_PIXEL friend Lanes second_half(Lanes pair) {
    return hn::BitCast(Tag(), hn::ShiftLeft<kHalf>(hn::BitCast(BitsTag(), pair.raw)));
  }
  PHIDECON_PIXEL friend Lanes packed(Lanes first, Lanes second) {
    const auto rounder = hn::Set(BitsTag(), kOne << (kHalf - 1));
    const Lanes leading = hn::BitCast(Tag(), hn::Add(hn::BitCast(BitsTag(), first.raw), rounder));
    const auto trailing = hn::ShiftRight<kHalf>(hn::Add(hn::BitCast(BitsTag(), second.raw), rounder));
    return hn::Or(first_half(leading).raw, hn::BitCast(Tag(), trailing));
  }

  // In float, the hardware's estimate and one Newton step are good to 22 bits. With AVX-512 that is quicker than a
  // division or a root, and with AVX2 than both together.
  static constexpr bool kEstimatesEither = sizeof(T) == 4 && HWY_TARGET <= HWY_AVX3;
  static constexpr bool kEstimatesBoth = sizeof(T) == 4 && HWY_TARGET <= HWY_AVX2;

  PHIDECON_PIXEL friend Lanes square_root(Lanes a) {
    if constexpr (kEstimatesEither) {
      return a * inverse_root(at_least(a, kTiny<T>));
    } else {
      return hn::Sqrt(at_least(a, T{0}).raw);
    }
  }

  PHIDECON_PIXEL friend Lanes inverse(Lanes a) {
    if constexpr (kEstimatesEither) {
      const Lanes guess = hn::ApproximateReciprocal(a.raw);
      return guess + guess * (T{1} - a * guess);
    } else {
      return T{1} / a;
    }
  }

  PHIDECON_PIXEL friend Lanes inverse_root(Lanes a) {
    if constexpr (kEstimatesBoth) {
      const Lanes guess = hn::ApproximateReciprocalSqrt(a.raw);
      return guess + (guess * T{0.5}) * (T{1} - (a * guess) * guess);
    } else {
      return T{1} / Lanes(hn::Sqrt(a.raw));
    }
  }
};

// One aligned vector of a row. At an edge, some lanes may be outside the run, or at the row's first or last pixel.
// Loads there still read whole vectors, which the padding around every image allows.
template <class T, bool kAtEdge, bool kMaximum>
class Cursor {
 public:
  using Value = Lanes<T>;

  PHIDECON_PIXEL Cursor(const Row<T>& row, Index x, Value* totals) : row_(row), x_(x), totals_(totals) {}

  PHIDECON_PIXEL Value load(const T* image) const { return Value::load(image + row_.offset + x_); }
  PHIDECON_PIXEL Value filtered() const { return Value::load(row_.filtered + (x_ - row_.begin)); }

  PHIDECON_PIXEL Value next(const T* image, Axis axis) const {
    if (axis != kX) return load(image + row_.to_next[axis]);
    if constexpr (kAtEdge) return select(Value::first(row_.width - 1 - x_), load(image + 1), load(image));
    return load(image + 1);
  }

  PHIDECON_PIXEL Value previous(const T* image, Axis axis) const {
    if (axis != kX) return row_.to_previous[axis] != 0 ? load(image + row_.to_previous[axis]) : Value();
    if constexpr (kAtEdge) return select(Value::first(1 - x_), Value(), load(image - 1));
    return load(image - 1);
  }

  PHIDECON_PIXEL Value next(const T* image, Axis a, Axis b) const { return next(image + row_.to_next[a], b); }

  PHIDECON_PIXEL Value previous(const T* image, Axis a, Axis b) const {
    return row_.to_previous[a] != 0 ? previous(image + row_.to_previous[a], b) : Value();
  }

  PHIDECON_PIXEL Value inside(Axis axis, Value value) const {
    if (axis != kX) return row_.to_previous[axis] != 0 && row_.to_next[axis] != 0 ? value : Value();
    if constexpr (kAtEdge)
      return select(hn::AndNot(Value::first(1 - x_), Value::first(row_.width - 1 - x_)), value, Value());
    return value;
  }

  PHIDECON_PIXEL void store(T* image, Value value) const {
    T* to = image + row_.offset + x_;
    if constexpr (!kAtEdge) {
      value.store(to);
    } else if constexpr (HWY_MEM_OPS_MIGHT_FAULT) {
      // No true masked store here. The other lanes may be another thread's, unless they are the row's padding.
      if (x_ >= row_.begin && (x_ + Value::kCount <= row_.end || row_.end == row_.width)) {
        select(active(), value, Value::load(to)).store(to);
        return;
      }
      T lanes[Value::kCount];
      value.store(lanes);
      for (Index i = 0; i < Value::kCount; ++i) {
        if (x_ + i >= row_.begin && x_ + i < row_.end) to[i] = lanes[i];
      }
    } else {
      hn::BlendedStore(value.raw, active(), typename Value::Tag(), to);
    }
  }

  PHIDECON_PIXEL void add(int term, Value value) {
    if constexpr (kAtEdge) value = select(active(), value, Value());
    totals_[term] = kMaximum ? at_least(totals_[term], value) : totals_[term] + value;
  }

 private:
  PHIDECON_PIXEL typename Value::Mask active() const {
    return hn::AndNot(Value::first(row_.begin - x_), Value::first(row_.end - x_));
  }

  const Row<T>& row_;
  Index x_;
  Value* totals_;
};

}  // namespace phidecon::PHIDECON_INSTRUCTION_SET
