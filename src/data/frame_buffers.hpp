// Host memory for images in the solver's precision.
#pragma once

#include <phidecon/options.hpp>

#include "kernels/cpu/buffer.hpp"

namespace phidecon {

inline Index bytes_in(Precision precision) { return precision == Precision::kFloat ? 4 : 8; }

inline MutableImageView packed_view(void* pixels, const Shape& shape, Precision precision) {
  return precision == Precision::kFloat ? MutableImageView(static_cast<float*>(pixels), shape)
                                        : MutableImageView(static_cast<double*>(pixels), shape);
}

// One buffer for each image of a Frame, and one for a layer of points.
class FrameBuffers {
 public:
  explicit FrameBuffers(Precision precision) : precision_(precision) {}

  static constexpr std::size_t kPointsRole = 5;

  // The same memory each time for one `role`, unless the shape grows.
  MutableImageView view(std::size_t role, const Shape& shape) {
    if (const Index bytes = shape.count() * bytes_in(precision_); bytes > bytes_[role]) {
      buffers_[role] = Buffer<std::byte>(bytes);
      bytes_[role] = bytes;
    }
    return packed_view(buffers_[role].data(), shape, precision_);
  }

 private:
  Precision precision_;
  std::array<Buffer<std::byte>, 6> buffers_;
  std::array<Index, 6> bytes_ = {};
};

}  // namespace phidecon
