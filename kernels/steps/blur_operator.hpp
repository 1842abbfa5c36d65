// A and its adjoint on any executor, each fused with a formula. One kernel costs nothing beyond its convolution.
#pragma once

#include <algorithm>
#include <vector>

#include "kernels/blur.hpp"
#include "kernels/formulas/elementary.hpp"
#include "kernels/geometry.hpp"

namespace phidecon {

template <class Executor>
class BlurOperator {
 public:
  using T = typename Executor::Scalar;

  BlurOperator(const Geometry& geometry, Executor& executor) : geometry_(geometry), executor_(executor) {}

  void replace(const Blur& blur) {
    std::vector<Geometry> kernels;
    for (const BlurTerm& term : blur) kernels.push_back(geometry_.with_psf(term.psf));
    const auto is_even_in_planes = [](const BlurTerm& term) {
      return term.weights.shape().height * term.weights.shape().width == 1;
    };
    const auto reaches_as_far = [&](const Geometry& kernel) {
      return kernel.centre() == kernels[0].centre() && kernel.kernel().shape() == kernels[0].kernel().shape();
    };
    const bool is_one_pass = blur.size() > 1 && executor_.weighs_planes() &&
                             std::ranges::all_of(blur, is_even_in_planes) &&
                             std::ranges::all_of(kernels, reaches_as_far);
    executor_.set_kernels(std::move(kernels), is_one_pass ? weights_by_plane(blur) : Image<double>());
    terms_ = is_one_pass ? 1 : blur.size();
    if (terms_ == 1) return;
    while (images_.size() < kFirstWeights + terms_) images_.push_back(executor_.allocate());
    for (std::size_t i = 0; i < terms_; ++i) {
      ImageView weights = blur[i].weights;
      for (std::size_t axis = 0; axis < kAxes; ++axis) {
        if (weights.shape[axis] == 1) weights.strides[axis] = 0;
      }
      weights.shape = geometry_.domain().shape;
      executor_.transfer(weights, executor_.view(images_[kFirstWeights + i], geometry_.domain()));
    }
    executor_.wait();
  }

  // A x = sum of k_i * (w_i x), and A^T y = sum of w_i (k_i^T * y).
  template <class Formula>
  void apply(Direction direction, const T* input, const Formula& formula, int slot = 0) {
    if (terms_ == 1) {
      executor_.convolve(direction, input, formula, slot);
      return;
    }
    const bool is_forward = direction == Direction::kForward;
    for (std::size_t i = 0; i < terms_; ++i) {
      const T* weights = images_[kFirstWeights + i];
      if (is_forward) executor_.apply(geometry_.domain(), WeightedTerm<T>{nullptr, weights, input, images_[kProduct]});
      const WeightedTerm<T> term = {i > 0 ? images_[kSum] : nullptr, is_forward ? nullptr : weights, nullptr,
                                    images_[kSum]};
      executor_.convolve(direction, is_forward ? images_[kProduct] : input, term, 0, i);
    }
    executor_.apply(is_forward ? geometry_.frame() : geometry_.domain(), formula, slot, images_[kSum]);
  }

 private:
  static constexpr std::size_t kProduct = 0;
  static constexpr std::size_t kSum = 1;
  static constexpr std::size_t kFirstWeights = 2;

  // A row for each term.
  Image<double> weights_by_plane(const Blur& blur) const {
    Image<double> weights({1, std::ssize(blur), geometry_.domain().shape.depth});
    for_each_pixel(weights.shape(), [&](Index, Index term, Index z) {
      const Image<double>& own = blur[static_cast<std::size_t>(term)].weights;
      weights(0, term, z) = own(z % own.shape().depth, 0, 0);
    });
    return weights;
  }

  const Geometry& geometry_;
  Executor& executor_;
  std::size_t terms_ = 1;
  std::vector<T*> images_;
};

}  // namespace phidecon
