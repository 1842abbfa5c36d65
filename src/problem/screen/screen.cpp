#include "src/problem/screen/screen.hpp"

#include <utility>

#include "kernels/cpu/parallel.hpp"
#include "kernels/samples.hpp"
#include "src/problem/screen/fill.hpp"
#include "src/problem/setup.hpp"

namespace phidecon {
namespace {

constexpr float kUnobservedPixel = std::numeric_limits<float>::quiet_NaN();

// In double, so that a large offset costs no digits. Returns how many are saturated. It has no branch, so that it runs
// on vectors.
template <class T>
int take_in_row(const T* given, Index count, const Intake& intake, float* pixels) {
  const auto [offset, saturation] = intake;
  constexpr auto kLargest = static_cast<T>(std::numeric_limits<float>::max());
  // In T, the least value that is saturated.
  auto limit = static_cast<T>(std::clamp<double>(saturation, -kLargest, kLargest));
  if (limit < saturation && limit < kLargest) limit = std::nextafter(limit, kLargest);
  int saturated = 0;
  for (Index x = 0; x < count; ++x) {
    const int is_given = static_cast<int>(std::abs(given[x]) < kLargest);
    const int is_below = static_cast<int>(given[x] < limit);
    saturated += is_given & (1 - is_below);
    const auto value = static_cast<float>(given[x] - offset);
    pixels[x] = value + ((is_given & is_below) != 0 ? 0 : kUnobservedPixel);
  }
  return saturated;
}

Image<float> read_plane(const Frame& frame, Index z, const Intake& intake, int threads, Index& saturated) {
  constexpr Index kPixelsInRun = Index{1} << 14;
  const Shape& shape = frame.image.shape;
  const bool is_plain = !frame.mask && frame.image.type == SampleType::kFloat32 &&
                        frame.image.strides[2] == sizeof(float) &&
                        (reinterpret_cast<Index>(frame.image.data) | frame.image.strides[0] | frame.image.strides[1]) %
                                Index{sizeof(float)} ==
                            0;
  Image<float> plane({1, shape.height, shape.width});
  std::atomic<Index> too_high = 0;
  parallel_runs(shape.height, divide_up(kPixelsInRun, shape.width), threads, [&](Index top, Index end) {
    Image<double> values({1, 1, is_plain ? 0 : shape.width});
    Image<double> mask(values.shape());
    Index in_run = 0;
    for (Index y = top; y < end; ++y) {
      const Box row = {{z, y, 0}, {1, 1, shape.width}};
      if (is_plain) {
        in_run +=
            take_in_row(static_cast<const float*>(frame.image.crop(row).data), shape.width, intake, &plane(0, y, 0));
        continue;
      }
      copy_pixels(frame.image.crop(row), values);
      if (frame.mask) {
        copy_pixels(frame.mask.crop(row), mask);
        std::ranges::transform(values, mask, values.begin(), [](double value, double weight) {
          return std::abs(weight) > 0 ? value : kUnobservedPixel;
        });
      }
      in_run += take_in_row(values.data(), shape.width, intake, &plane(0, y, 0));
    }
    too_high += in_run;
  });
  saturated += too_high;
  return plane;
}

}  // namespace

Image<float> observed_plane(const Frame& frame, Index z, double offset, int threads) {
  Index saturated = 0;
  return read_plane(frame, z, {.offset = offset}, threads, saturated);
}

Image<float> screened_plane(const Frame& frame, Index z, const SharpnessBounds& bounds, const Options& options,
                            LeftOut& counts) {
  Intake intake = {.offset = options.offset};
  if (const std::optional<double> level = options.saturation) {
    const bool is_float = frame.image.type == SampleType::kFloat32 && std::abs(*level) < 1e38;
    intake.saturation = is_float ? static_cast<float>(*level) : *level;
  }
  Image<float> plane = read_plane(frame, z, intake, threads_for(options), counts.saturated);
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
  const auto at_once = static_cast<int>(std::min<Index>(planes_screened_at_once(mask.shape()), threads_for(options)));
  Options shared = options;
  shared.threads = threads_for(options) / at_once;
  parallel_for(mask.shape().depth, at_once, [&](Index z, std::size_t) {
    LeftOut counts;
    const Image<float> plane = screened_plane(frame, z, bounds, shared, counts);
    std::ranges::transform(plane, &mask(z, 0, 0), [](float value) { return std::isnan(value) ? 0 : 1; });
  });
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
