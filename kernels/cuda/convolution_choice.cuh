// Which convolution a GPU takes, and what follows from that. The bundle's `measure` gives a card's crossovers.
#pragma once

#include "kernels/cuda/cufft_convolver.cuh"
#include "kernels/cuda/tiles.cuh"
#include "kernels/cuda/window_convolver.cuh"
#include "kernels/separable.hpp"

namespace phidecon {

template <class T>
class GpuConvolution {
 public:
  GpuConvolution(const Geometry& geometry, const BackendSettings& settings)
      : geometry_(geometry), windows_(WindowLayout::of(geometry, sizeof(T))), kind_(choose(settings)) {}

  ConvolutionKind kind() const { return kind_; }

  Layout images() const {
    if (kind_ == ConvolutionKind::kFourier) return cufft_layout(geometry_);
    const Shape& shape = geometry_.domain().shape;
    const Index row = round_up(shape.width, kWarp);
    return {row, row * shape.height, row * shape.height * shape.depth};
  }

  // Null for a stencil.
  std::unique_ptr<FourierConvolver<T>> make_convolver() const {
    if (kind_ == ConvolutionKind::kFourier) return make_cufft_convolver<T>(geometry_);
    return kind_ == ConvolutionKind::kFourierSlices && windows_
               ? make_window_convolver<T>(geometry_, images(), *windows_)
               : nullptr;
  }

  Index convolver_bytes(int kernels) const {
    if (kind_ == ConvolutionKind::kFourier) return cufft_convolver_bytes<T>(geometry_, kernels);
    if (kind_ != ConvolutionKind::kFourierSlices || !windows_) return 0;
    const Index taps = kernels * windows_->kernel_size(geometry_, geometry_.has_symmetric_planes());
    return (2 * windows_->buffer_size(geometry_, images()) + taps) * Index{sizeof(T)};
  }

 private:
  // On an H100, windows overtake a stencil between 11x11 and 5x5x5 taps, and cuFFT draws level at 256 planes.
  static constexpr Index kMostStencilTaps = 121;
  static constexpr Index kMostPlanesSummed = 256;

  ConvolutionKind choose(const BackendSettings& settings) const {
    using enum ConvolutionKind;
    const Shape& taps = geometry_.kernel().shape();
    const bool is_free = settings.convolution == kAuto;
    if (std::max({taps.depth, taps.height, taps.width}) <= kTileSide) {
      if (((is_free && taps.count() > 25) || settings.convolution == kSeparable) &&
          separate(geometry_.kernel(), settings.precision))
        return kSeparable;
      if ((is_free && taps.count() <= kMostStencilTaps) || (settings.convolution == kDirect && taps.count() <= 1024))
        return kDirect;
    }
    if (!windows_ || geometry_.is_periodic() || settings.convolution == kFourier) return kFourier;
    const Index planes_summed = std::min(taps.depth, geometry_.domain().shape.depth);
    return planes_summed <= kMostPlanesSummed || settings.convolution == kFourierSlices ? kFourierSlices : kFourier;
  }

  const Geometry& geometry_;
  std::optional<WindowLayout> windows_;
  ConvolutionKind kind_;
};

}  // namespace phidecon
