// Two vectors as one value. A formula is one long chain of dependent operations, longer than the processor can look
// past to find the next vector's; working on two side by side fills the waits.
#pragma once

#include "kernels/cpu/lanes.hpp"

namespace phidecon::PHIDECON_INSTRUCTION_SET {

template <class T>
struct LanePair {
  using Half = Lanes<T>;
  using Pair = LanePair;
  static constexpr Index kCount = 2 * Half::kCount;

  struct Mask {
    typename Half::Mask low, high;
  };

  Half low, high;

  PHIDECON_PIXEL LanePair() = default;
  PHIDECON_PIXEL LanePair(Half first, Half second) : low(first), high(second) {}
  PHIDECON_PIXEL LanePair(T value) : low(value), high(value) {}

  PHIDECON_PIXEL friend Pair operator+(Pair a, Pair b) { return {a.low + b.low, a.high + b.high}; }
  PHIDECON_PIXEL friend Pair operator-(Pair a, Pair b) { return {a.low - b.low, a.high - b.high}; }
  PHIDECON_PIXEL friend Pair operator*(Pair a, Pair b) { return {a.low * b.low, a.high * b.high}; }
  PHIDECON_PIXEL friend Pair operator/(Pair a, Pair b) { return {a.low / b.low, a.high / b.high}; }
  PHIDECON_PIXEL friend Pair operator-(Pair a) { return {-a.low, -a.high}; }
  PHIDECON_PIXEL friend Mask operator<(Pair a, Pair b) { return {a.low < b.low, a.high < b.high}; }
  PHIDECON_PIXEL friend Mask operator>(Pair a, Pair b) { return b < a; }
  PHIDECON_PIXEL friend Pair select(Mask first, Pair a, Pair b) {
    return {select(first.low, a.low, b.low), select(first.high, a.high, b.high)};
  }
  PHIDECON_PIXEL friend Pair at_least(Pair a, Pair b) { return {at_least(a.low, b.low), at_least(a.high, b.high)}; }
  PHIDECON_PIXEL friend Pair at_most(Pair a, Pair b) { return {at_most(a.low, b.low), at_most(a.high, b.high)}; }
  PHIDECON_PIXEL friend Pair absolute(Pair a) { return {absolute(a.low), absolute(a.high)}; }
  PHIDECON_PIXEL friend Pair logarithm(Pair a) { return {logarithm(a.low), logarithm(a.high)}; }
  PHIDECON_PIXEL friend Pair first_half(Pair a) { return {first_half(a.low), first_half(a.high)}; }
  PHIDECON_PIXEL friend Pair second_half(Pair a) { return {second_half(a.low), second_half(a.high)}; }
  PHIDECON_PIXEL friend Pair packed(Pair a, Pair b) { return {packed(a.low, b.low), packed(a.high, b.high)}; }
  PHIDECON_PIXEL friend Pair inverse(Pair a) { return {inverse(a.low), inverse(a.high)}; }
  PHIDECON_PIXEL friend Pair square_root(Pair a) { return {square_root(a.low), square_root(a.high)}; }
  PHIDECON_PIXEL friend Pair inverse_root(Pair a) { return {inverse_root(a.low), inverse_root(a.high)}; }
};

// Two neighbouring vectors, away from a row's ends.
template <class T, bool kMaximum>
class PairCursor {
 public:
  using Value = LanePair<T>;

  PHIDECON_PIXEL PairCursor(const Row<T>& row, Index x, Lanes<T>* totals)
      : low_(row, x, totals), high_(row, x + Lanes<T>::kCount, totals) {}

  PHIDECON_PIXEL Value load(const T* image) const { return {low_.load(image), high_.load(image)}; }
  PHIDECON_PIXEL Value filtered() const { return {low_.filtered(), high_.filtered()}; }
  template <class... Axes>
  PHIDECON_PIXEL Value next(const T* image, Axes... axes) const {
    return {low_.next(image, axes...), high_.next(image, axes...)};
  }
  template <class... Axes>
  PHIDECON_PIXEL Value previous(const T* image, Axes... axes) const {
    return {low_.previous(image, axes...), high_.previous(image, axes...)};
  }
  PHIDECON_PIXEL Value inside(Axis axis, Value value) const {
    return {low_.inside(axis, value.low), high_.inside(axis, value.high)};
  }

  PHIDECON_PIXEL void store(T* image, Value value) const {
    low_.store(image, value.low);
    high_.store(image, value.high);
  }

  PHIDECON_PIXEL void add(int term, Value value) {
    low_.add(term, value.low);
    high_.add(term, value.high);
  }

 private:
  Cursor<T, false, kMaximum> low_;
  Cursor<T, false, kMaximum> high_;
};

// Asks for the lines that a formula would touch at a pair of vectors. The compiler drops the arithmetic.
template <class T>
class Prefetcher {
 public:
  using Value = Lanes<T>;

  PHIDECON_PIXEL explicit Prefetcher(Index offset) : offset_(offset) {}

  PHIDECON_PIXEL Value load(const T* image) const {
    constexpr Index kLine = kCacheLineBytes / Index{sizeof(T)};
    for (Index i = 0; i < LanePair<T>::kCount; i += kLine) __builtin_prefetch(image + offset_ + i, 0, 2);
    return {};
  }
  PHIDECON_PIXEL void store(T* image, Value /*value*/) const { load(image); }
  PHIDECON_PIXEL Value filtered() const { return {}; }
  PHIDECON_PIXEL Value next(const T* /*image*/, Axis /*a*/, Axis /*b*/ = kX) const { return {}; }
  PHIDECON_PIXEL Value previous(const T* /*image*/, Axis /*a*/, Axis /*b*/ = kX) const { return {}; }
  PHIDECON_PIXEL Value inside(Axis /*axis*/, Value value) const { return value; }
  PHIDECON_PIXEL void add(int /*term*/, Value /*value*/) const {}

 private:
  Index offset_;
};

}  // namespace phidecon::PHIDECON_INSTRUCTION_SET
