#include "src/problem/screen/screen.hpp"

#include <utility>

#include "kernels/samples.hpp"
#include "src/problem/screen/fill.hpp"
#include "src/problem/setup.hpp"

namespace phidecon {
namespace {

constexpr float kUnobservedPixel = std::numeric_limits<float>::quiet_NaN();

// Row by row in double, so that a large offset costs no digits.
Image<float> read_plane(const Frame& frame, Index z, const Intake& intake, Index& saturated) {
  const Shape& shape = frame.image.shape;
  Image<float> plane({1, shape.height, shape.width});
  Image<double> values({1, 1, shape.width});
  Image<double> mask({1, 1, shape.width}, 1);
  for (Index y = 0; y < shape.height; ++y) {
    const Box row = {{z, y, 0}, values.shape()};
    copy_pixels(frame.image.crop(row), values);
    if (frame.mask) copy_pixels(frame.mask.crop(row), mask);
    const double* given = values.data();
    const double* weights = mask.data();
    float* pixels = &plane(0, y, 0);
    Index too_high = 0;
    for (Index x = 0; x < shape.width; ++x) {
      const bool is_given = std::abs(weights[x]) > 0 && std::abs(given[x]) < std::numeric_limits<float>::max();
      too_high += is_given && given[x] >= intake.saturation ? 1 : 0;
      pixels[x] = is_given ? static_cast<float>(intake(given[x])) : kUnobservedPixel;
    }
    saturated += too_high;
  }
  return plane;
}

}  // namespace

Image<float> observed_plane(const Frame& frame, Index z, double offset) {
  Index saturated = 0;
  return read_plane(frame, z, {.offset = offset}, saturated);
}

Image<float> screened_plane(const Frame& frame, Index z, const SharpnessBounds& bounds, const Options& options,
                            LeftOut& counts) {
  Intake intake = {.offset = options.offset};
  if (const std::optional<double> level = options.saturation) {
    const bool is_float = frame.image.type == SampleType::kFloat32 && std::abs(*level) < 1e38;
    intake.saturation = is_float ? static_cast<float>(*level) : *level;
  }
  Image<float> plane = read_plane(frame, z, intake, counts.saturated);
  if (options.fill) counts.fill += remove_fill(plane, static_cast<float>(*options.fill - options.offset));
  if (options.outliers > 0) {
    counts.outliers += remove_outliers(plane, {bounds,
                                               {options.gain, -read_noise_shift(options)},
                                               options.outliers,
                                               options.background,
                                               threads_for(options)});
  }
  return plane;
}

Image<std::uint8_t> screened_mask(const Frame& frame, const SharpnessBounds& bounds, const Options& options) {
  Image<std::uint8_t> mask(frame.image.shape);
  LeftOut counts;
  for (Index z = 0; z < mask.shape().depth; ++z) {
    const Image<float> plane = screened_plane(frame, z, bounds, options, counts);
    std::ranges::transform(plane, &mask(z, 0, 0), [](float value) { return std::isnan(value) ? 0 : 1; });
  }
  return mask;
}

HostFrame::HostFrame(const Frame& frame, const Download& download) : frame_(frame) {
  const std::array views = {&frame_.image, &frame_.background, &frame_.mask, &frame_.truth, &frame_.weights};
  for (std::size_t i = 0; i < views.size(); ++i) {
    if (!*views[i] || views[i]->memory == Memory::kHost) continue;
    copies_[i] = Image<double>(views[i]->shape);
    download(*views[i], copies_[i]);
    *views[i] = std::as_const(copies_[i]).view();
  }
}

}  // namespace phidecon
