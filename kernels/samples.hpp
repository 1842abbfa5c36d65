// Pixels of any stored type, in host memory.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <phidecon/error.hpp>
#include <phidecon/image.hpp>

namespace phidecon {

// Calls visit(T{}) with the C++ type of the samples.
template <class Visit>
auto with_sample_type(SampleType type, Visit visit) {
  // NOLINTBEGIN(bugprone-branch-clone): the branches differ in type.
  switch (type) {
    case SampleType::kUint8:
      return visit(std::uint8_t{});
    case SampleType::kInt8:
      return visit(std::int8_t{});
    case SampleType::kUint16:
      return visit(std::uint16_t{});
    case SampleType::kInt16:
      return visit(std::int16_t{});
    case SampleType::kUint32:
      return visit(std::uint32_t{});
    case SampleType::kInt32:
      return visit(std::int32_t{});
    case SampleType::kUint64:
      return visit(std::uint64_t{});
    case SampleType::kInt64:
      return visit(std::int64_t{});
    case SampleType::kFloat32:
      return visit(float{});
    default:
      return visit(double{});
  }
  // NOLINTEND(bugprone-branch-clone)
}

inline Index sample_bytes(SampleType type) {
  return with_sample_type(type, [](auto sample) { return Index{sizeof sample}; });
}

inline bool is_floating(SampleType type) { return type == SampleType::kFloat32 || type == SampleType::kFloat64; }

// What is done to a pixel in double, before narrowing to float could lose its last digits.
struct Intake {
  double offset = 0;                                            // is subtracted
  double saturation = std::numeric_limits<double>::infinity();  // at or above it, the pixel becomes NaN

  bool is_identity() const { return offset == 0 && saturation == std::numeric_limits<double>::infinity(); }
  double operator()(double value) const { return value < saturation ? value - offset : std::nan(""); }
};

// Copies between host views of one shape. The destination is float or double.
void copy_pixels(const ImageView& from, const MutableImageView& to, const Intake& intake = {});

template <class T>
Image<T> to_image(const ImageView& view) {
  Image<T> image(view.shape);
  copy_pixels(view, image);
  return image;
}

}  // namespace phidecon
