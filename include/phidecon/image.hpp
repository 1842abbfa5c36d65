// Images, and views of pixels that the caller owns. A 2-D image has depth 1.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <vector>

namespace phidecon {

using Index = std::int64_t;

// A position or a step along z, y and x, in that order.
using Offset = std::array<Index, 3>;

struct Shape {
  Index depth = 1;
  Index height = 1;
  Index width = 1;

  constexpr Index count() const { return depth * height * width; }
  // Axis 0 is z, 1 is y and 2 is x.
  constexpr Index& operator[](std::size_t axis) { return *std::array<Index*, 3>{&depth, &height, &width}[axis]; }
  constexpr Index operator[](std::size_t axis) const { return Offset{depth, height, width}[axis]; }
  constexpr bool operator==(const Shape& other) const {
    return depth == other.depth && height == other.height && width == other.width;
  }
  constexpr bool operator!=(const Shape& other) const { return !(*this == other); }
};

struct Box {
  Offset origin = {0, 0, 0};
  Shape shape;
};

enum class SampleType : std::uint8_t {
  kUint8,
  kInt8,
  kUint16,
  kInt16,
  kUint32,
  kInt32,
  kUint64,
  kInt64,
  kFloat32,
  kFloat64,
};

template <class T>
constexpr SampleType sample_type_of() {
  static_assert(std::is_arithmetic_v<T> && sizeof(T) <= 8, "pixels are integers, float or double");
  if constexpr (std::is_floating_point_v<T>) {
    return sizeof(T) == 4 ? SampleType::kFloat32 : SampleType::kFloat64;
  } else {
    constexpr int kLog2Size = (sizeof(T) > 1 ? 1 : 0) + (sizeof(T) > 2 ? 1 : 0) + (sizeof(T) > 4 ? 1 : 0);
    return static_cast<SampleType>(2 * kLog2Size + (std::is_signed_v<T> ? 1 : 0));
  }
}

enum class Memory : std::uint8_t { kHost, kDevice };

template <class Void>
struct BasicImageView {
  Void* data = nullptr;  // null for no image
  SampleType type = SampleType::kFloat32;
  Shape shape;
  Offset strides = {0, 0, 0};  // in bytes; any sign
  Memory memory = Memory::kHost;

  BasicImageView() = default;

  // Rows are `pitch` bytes apart, or packed if it is 0. Planes follow one another.
  template <class T>
  BasicImageView(T* pixels, Shape size, Index pitch = 0, Memory location = Memory::kHost)
      : data(pixels), type(sample_type_of<std::remove_const_t<T>>()), shape(size), memory(location) {
    strides[2] = sizeof(T);
    strides[1] = pitch != 0 ? pitch : size.width * strides[2];
    strides[0] = size.height * strides[1];
  }

  template <class Other, class = std::enable_if_t<std::is_convertible_v<Other*, Void*>>>
  BasicImageView(const BasicImageView<Other>& other)
      : data(other.data), type(other.type), shape(other.shape), strides(other.strides), memory(other.memory) {}

  explicit operator bool() const { return data != nullptr; }

  // The part inside `box`, which must lie within the image. The crop of no image is no image.
  BasicImageView crop(const Box& box) const {
    using Byte = std::conditional_t<std::is_const_v<Void>, const std::byte, std::byte>;
    BasicImageView part = *this;
    if (data == nullptr) return part;
    part.shape = box.shape;
    part.data =
        static_cast<Byte*>(data) + box.origin[0] * strides[0] + box.origin[1] * strides[1] + box.origin[2] * strides[2];
    return part;
  }
};

using ImageView = BasicImageView<const void>;
using MutableImageView = BasicImageView<void>;

// Packed pixels in host memory, x fastest.
template <class T>
class Image {
 public:
  Image() = default;
  explicit Image(Shape shape, T value = T{}) : shape_(shape), pixels_(static_cast<std::size_t>(shape.count()), value) {}

  const Shape& shape() const { return shape_; }
  T* data() { return pixels_.data(); }
  const T* data() const { return pixels_.data(); }
  T* begin() { return data(); }
  T* end() { return data() + pixels_.size(); }
  const T* begin() const { return data(); }
  const T* end() const { return data() + pixels_.size(); }
  T& operator()(Index z, Index y, Index x) { return data()[(z * shape_.height + y) * shape_.width + x]; }
  const T& operator()(Index z, Index y, Index x) const { return data()[(z * shape_.height + y) * shape_.width + x]; }

  ImageView view() const { return {data(), shape_}; }
  MutableImageView view() { return {data(), shape_}; }
  operator ImageView() const { return view(); }
  operator MutableImageView() { return view(); }

 private:
  Shape shape_ = {0, 0, 0};
  std::vector<T> pixels_;
};

}  // namespace phidecon
