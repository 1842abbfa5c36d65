// Four floats as one value of a formula, with each function of formulas/pixel.hpp applied lane by lane.
#pragma once

#include "kernels/formulas/pixel.hpp"

namespace phidecon {

struct alignas(16) Quad {
  static constexpr int kLanes = 4;
  struct Mask {
    bool lanes[kLanes];
  };

  float lanes[kLanes];

  PHIDECON_PIXEL Quad(float value = 0) : lanes{value, value, value, value} {}

  template <class Lane>
  PHIDECON_PIXEL static Quad of_each(Lane lane) {
    Quad result;
    PHIDECON_UNROLL
    for (int i = 0; i < kLanes; ++i) result.lanes[i] = lane(i);
    return result;
  }

  PHIDECON_PIXEL friend Mask operator<(Quad a, Quad b) {
    return {a.lanes[0] < b.lanes[0], a.lanes[1] < b.lanes[1], a.lanes[2] < b.lanes[2], a.lanes[3] < b.lanes[3]};
  }
  PHIDECON_PIXEL friend Mask operator>(Quad a, Quad b) { return b < a; }
  PHIDECON_PIXEL friend Quad select(Mask first, Quad a, Quad b) {
    return of_each([&](int i) { return first.lanes[i] ? a.lanes[i] : b.lanes[i]; });
  }
  PHIDECON_PIXEL friend Quad operator-(Quad a) {
    return of_each([&](int i) { return -a.lanes[i]; });
  }
  PHIDECON_PIXEL friend Quad operator+(Quad a, Quad b) {
    return of_each([&](int i) { return a.lanes[i] + b.lanes[i]; });
  }
  PHIDECON_PIXEL friend Quad operator-(Quad a, Quad b) {
    return of_each([&](int i) { return a.lanes[i] - b.lanes[i]; });
  }
  PHIDECON_PIXEL friend Quad operator*(Quad a, Quad b) {
    return of_each([&](int i) { return a.lanes[i] * b.lanes[i]; });
  }
  PHIDECON_PIXEL friend Quad operator/(Quad a, Quad b) {
    return of_each([&](int i) { return a.lanes[i] / b.lanes[i]; });
  }
  PHIDECON_PIXEL friend Quad at_least(Quad a, Quad b) {
    return of_each([&](int i) { return at_least(a.lanes[i], b.lanes[i]); });
  }
  PHIDECON_PIXEL friend Quad at_most(Quad a, Quad b) {
    return of_each([&](int i) { return at_most(a.lanes[i], b.lanes[i]); });
  }
  PHIDECON_PIXEL friend Quad packed(Quad a, Quad b) {
    return of_each([&](int i) { return packed(a.lanes[i], b.lanes[i]); });
  }
  PHIDECON_PIXEL friend Quad inverse(Quad a) {
    return of_each([&](int i) { return inverse(a.lanes[i]); });
  }
  PHIDECON_PIXEL friend Quad inverse_root(Quad a) {
    return of_each([&](int i) { return inverse_root(a.lanes[i]); });
  }
  PHIDECON_PIXEL friend Quad square_root(Quad a) {
    return of_each([&](int i) { return square_root(a.lanes[i]); });
  }
  PHIDECON_PIXEL friend Quad logarithm(Quad a) {
    return of_each([&](int i) { return logarithm(a.lanes[i]); });
  }
  PHIDECON_PIXEL friend Quad absolute(Quad a) {
    return of_each([&](int i) { return absolute(a.lanes[i]); });
  }
  PHIDECON_PIXEL friend Quad first_half(Quad a) {
    return of_each([&](int i) { return first_half(a.lanes[i]); });
  }
  PHIDECON_PIXEL friend Quad second_half(Quad a) {
    return of_each([&](int i) { return second_half(a.lanes[i]); });
  }
};

}  // namespace phidecon
