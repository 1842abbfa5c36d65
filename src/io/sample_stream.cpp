#include "src/io/sample_stream.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels/cpu/parallel.hpp"
#include "kernels/devices.hpp"
#include "kernels/geometry.hpp"
#include "kernels/samples.hpp"
#include "src/io/raw_samples.hpp"

namespace phidecon {
namespace {

constexpr Index kSamplesInWrittenBand = Index{1} << 17;

template <class T>
T narrow(double value, Index& clipped) {
  using Limits = std::numeric_limits<T>;
  if constexpr (std::is_integral_v<T>) {
    value = std::rint(value);
  } else if (!std::isfinite(value)) {
    return static_cast<T>(value);
  }
  if (value >= static_cast<double>(Limits::lowest()) && value < static_cast<double>(Limits::max())) {
    return static_cast<T>(value);
  }
  if (value != static_cast<double>(Limits::max())) ++clipped;
  if (std::isnan(value)) return 0;
  return value > 0 ? Limits::max() : Limits::lowest();
}

}  // namespace

Index SampleStream::band_length(std::string_view order) const {
  const std::size_t banded = order.find_first_of("YX");
  Index inner = 1;
  for (const char axis : order.substr(banded + 1)) inner *= info().extent(axis);
  return std::clamp<Index>(kSamplesInWrittenBand / inner, 1, info().extent(order[banded]));
}

void SampleStream::for_each_band(std::string_view order, const std::function<void(std::span<std::byte>)>& take) {
  const std::string_view outer = order.substr(0, order.find_first_of("YX"));
  const std::string_view inner = order.substr(outer.size());
  std::string interleaved(inner);
  std::erase_if(interleaved, [](char axis) { return axis == 'Y' || axis == 'X'; });
  std::vector<Index> shape;
  for (const char axis : inner) shape.push_back(info().extent(axis));
  const std::vector<Index> strides = packed_strides(shape);
  const auto stride = [&](char axis) { return inner.find(axis) == std::string::npos ? 0 : strides[inner.find(axis)]; };
  const Index length = band_length(order);

  std::vector<double> values;
  std::vector<std::byte> band;
  // Returns how many it clipped.
  const auto add_rows = [&]<class T>(T, const double* value, Index rows, Index width, Index first) {
    const Index down = stride('Y');
    const Index across = stride('X');
    std::byte* bytes = band.data();
    Index clipped = 0;
    for (Index y = 0; y < rows; ++y) {
      for (Index x = 0; x < width; ++x) {
        const T sample = narrow<T>(*value++, clipped);
        std::memcpy(bytes + (first + y * down + x * across) * Index{sizeof sample}, &sample, sizeof sample);
      }
    }
    return clipped;
  };
  const int threads = std::min(source_.most_threads(), default_thread_count());
  for (PlaneIndex plane : planes_along(info(), outer)) {
    for (Index start = 0; start < shape[0]; start += length) {
      const Index steps = std::min(length, shape[0] - start);
      const Rectangle region = inner[0] == 'Y' ? Rectangle{start, 0, steps, info().extent('X')}
                                               : Rectangle{0, start, info().extent('Y'), steps};
      values.resize(static_cast<std::size_t>(region.height * region.width));
      band.resize(static_cast<std::size_t>(steps * strides[0] * sample_bytes(type_)));
      for (const PlaneIndex& within : planes_along(info(), interleaved)) {
        Index first = 0;
        for (const char axis : interleaved) {
          const auto member = PlaneIndex::along(axis);
          plane.*member = within.*member;
          first += within.*member * stride(axis);
        }
        parallel_runs(region.height, divide_up(region.height, threads), threads, [&](Index top, Index end) {
          double* rows = values.data() + top * region.width;
          source_.read(plane, {region.y + top, region.x, end - top, region.width}, rows);
          clipped_ += with_sample_type(type_, [&](auto sample) {
            return add_rows(sample, rows, end - top, region.width, first + top * stride('Y'));
          });
        });
      }
      take(band);
    }
  }
}

}  // namespace phidecon
