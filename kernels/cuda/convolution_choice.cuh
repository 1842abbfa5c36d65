// Which convolution a GPU takes. The bundle's `measure` gives a card's crossovers.
#pragma once

#include "kernels/cuda/cufft_convolver.cuh"
#include "kernels/separable.hpp"

namespace phidecon {

inline ConvolutionKind gpu_convolution(const Geometry& geometry, const BackendSettings& settings) {
  using enum ConvolutionKind;
  constexpr Index kMostStencilTaps = 125;
  constexpr Index kMostPlanesSummed = 160;
  const Shape& taps = geometry.kernel().shape();
  const bool is_free = settings.convolution == kAuto;
  if (std::max({taps.depth, taps.height, taps.width}) <= kTileSide) {
    if (((is_free && taps.count() > 25) || settings.convolution == kSeparable) &&
        separate(geometry.kernel(), settings.precision))
      return kSeparable;
    if ((is_free && taps.count() <= kMostStencilTaps) || (settings.convolution == kDirect && taps.count() <= 1024))
      return kDirect;
  }
  if (!geometry.has_depth() || geometry.is_periodic() || settings.convolution == kFourier) return kFourier;
  const Index planes_summed = std::min(taps.depth, geometry.domain().shape.depth);
  return planes_summed <= kMostPlanesSummed || settings.convolution == kFourierSlices ? kFourierSlices : kFourier;
}

// Empty for a stencil.
inline std::optional<FourierLayout> fourier_layout(const Geometry& geometry, const BackendSettings& settings) {
  const ConvolutionKind kind = gpu_convolution(geometry, settings);
  if (kind == ConvolutionKind::kDirect || kind == ConvolutionKind::kSeparable) return std::nullopt;
  return FourierLayout(geometry, kind == ConvolutionKind::kFourierSlices);
}

}  // namespace phidecon
