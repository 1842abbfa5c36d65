// How a kernel's taps are laid out for a convolution in shared memory.
#pragma once

#include <vector>

#include "kernels/cuda/stencil.cuh"
#include "kernels/separable.hpp"

namespace phidecon {

template <class T>
struct StencilPlan {
  std::vector<T> taps;
  StencilShape stencil;

  StencilPlan(const Correlation& correlation, bool is_periodic, bool is_separable)
      : stencil{.size = end_of({.shape = correlation.taps.shape()}),
                .lead = point_at(correlation.lead),
                .first = point_at(correlation.input.origin),
                .last = end_of(correlation.input),
                .is_periodic = is_periodic} {
    if (is_separable) {
      lay_out_factors(marginals(correlation.taps));
    } else {
      lay_out_runs(correlation.taps);
    }
  }

 private:
  void lay_out_factors(const Factors& factors) {
    const auto append = [&](const Image<double>& factor, int length) {
      const std::size_t start = taps.size();
      for (const double tap : factor) taps.push_back(static_cast<T>(tap));
      taps.resize(start + static_cast<std::size_t>(length));
    };
    append(factors[2], stencil.size.x = static_cast<int>(round_up(stencil.size.x, kSeparableRun)));
    append(factors[1], stencil.size.y = static_cast<int>(round_up(stencil.size.y, kSeparableRun)));
    append(factors[0], stencil.size.z);
    stencil.shared_taps = stencil.size.x + stencil.size.y;
  }

  // In the runs that need the fewest filling zeros, and of those the longest.
  void lay_out_runs(const Image<double>& kernel) {
    const Index height = kernel.shape().height;
    const int run = stencil.run = std::ranges::min({5, 4, 3}, {}, [&](int each) { return round_up(height, each); });
    const Index stored = run > 4 ? 8 : 4;
    const Index bands = divide_up(height, run);
    stencil.size.y = static_cast<int>(bands * run);
    stencil.shared_taps = static_cast<int>(bands * stencil.size.x * stored);
    taps.resize(static_cast<std::size_t>(stencil.size.z) * stencil.shared_taps);
    for_each_pixel(kernel.shape(), [&](Index z, Index y, Index x) {
      taps[((z * bands + y / run) * stencil.size.x + x) * stored + y % run] = static_cast<T>(kernel(z, y, x));
    });
  }
};

}  // namespace phidecon
