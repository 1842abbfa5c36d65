#include "kernels/samples.hpp"

#include <type_traits>

namespace phidecon {
namespace {

template <class From, class To, bool kTakesIn>
void copy_row(const std::byte* from, Index from_stride, std::byte* to, Index to_stride, Index count, Intake intake) {
  const auto load = [from](Index offset) {
    From value;
    std::memcpy(&value, from + offset, sizeof value);
    return value;
  };
  const auto convert = [intake](From value) {
    return kTakesIn ? static_cast<To>(intake(static_cast<double>(value))) : static_cast<To>(value);
  };
  int has_infinity = 0;
  const auto copy = [&](Index from_step, Index to_step) {
    for (Index i = 0; i < count; ++i) {
      const To converted = convert(load(i * from_step));
      has_infinity |= static_cast<int>(std::abs(converted) > std::numeric_limits<To>::max());
      std::memcpy(to + i * to_step, &converted, sizeof converted);
    }
  };
  if (from_stride == sizeof(From) && to_stride == sizeof(To)) {
    copy(sizeof(From), sizeof(To));  // with steps that the compiler knows, it runs on vectors
  } else {
    copy(from_stride, to_stride);
  }
  if constexpr (sizeof(To) < sizeof(From) && std::is_floating_point_v<From>) {
    for (Index i = 0; has_infinity != 0 && i < count; ++i) {
      if (const From value = load(i * from_stride); std::isfinite(value) && std::isinf(convert(value)))
        throw InputError("a pixel is beyond the range of float; use --precision double");
    }
  }
}

}  // namespace

void copy_pixels(const ImageView& from, const MutableImageView& to, const Intake& intake) {
  const auto copy = with_sample_type(from.type, [&]<class From>(From) {
    const bool to_float = to.type == SampleType::kFloat32;
    if (!intake.is_identity()) return to_float ? copy_row<From, float, true> : copy_row<From, double, true>;
    return to_float ? copy_row<From, float, false> : copy_row<From, double, false>;
  });
  for (Index z = 0; z < from.shape.depth; ++z) {
    for (Index y = 0; y < from.shape.height; ++y) {
      copy(static_cast<const std::byte*>(from.data) + z * from.strides[0] + y * from.strides[1], from.strides[2],
           static_cast<std::byte*>(to.data) + z * to.strides[0] + y * to.strides[1], to.strides[2], from.shape.width,
           intake);
    }
  }
}

}  // namespace phidecon
