// Leaves out the pixels that are not data, by the rules that the options set.
#pragma once

#include <phidecon/solver.hpp>

#include "src/problem/screen/outliers.hpp"

namespace phidecon {

inline bool screens(const Options& options) { return options.outliers > 0 || options.fill.has_value(); }

inline Index planes_screened_at_once(const Shape& frame) { return 1 + frame.depth / 8; }
// Host memory for a frame that is being screened: the mask, and those planes' copies.
inline Index screening_bytes(const Shape& frame) {
  return frame.count() + 5 * planes_screened_at_once(frame) * frame.height * frame.width;
}

// The number of pixels, by cause.
struct LeftOut {
  Index saturated = 0;
  Index fill = 0;
  Index outliers = 0;
};

// One plane of a frame in host memory, less `offset`, and NaN where it is masked or not finite.
Image<float> observed_plane(const Frame& frame, Index z, double offset = 0, int threads = 1);

// The same, less the options' offset, and NaN too where they leave it out.
Image<float> screened_plane(const Frame& frame, Index z, const SharpnessBounds& bounds, const Options& options,
                            LeftOut& counts);

// 1 for the pixels that are left.
Image<std::uint8_t> screened_mask(const Frame& frame, const SharpnessBounds& bounds, const Options& options);

// A frame whose views in device memory have been replaced by copies on the host.
class HostFrame {
 public:
  using Download = std::function<void(const ImageView& from, const MutableImageView& to)>;

  HostFrame(const Frame& frame, const Download& download);
  HostFrame(const HostFrame&) = delete;
  HostFrame& operator=(const HostFrame&) = delete;

  const Frame& frame() const { return frame_; }

 private:
  Frame frame_;
  std::array<Image<double>, 5> copies_;
};

}  // namespace phidecon
