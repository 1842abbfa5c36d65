#include "src/io/raw_samples.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels/geometry.hpp"
#include "kernels/samples.hpp"

namespace phidecon {
namespace {

template <class T>
T load(const std::byte* bytes, bool swapped) {
  std::array<std::byte, sizeof(T)> copy;
  std::memcpy(copy.data(), bytes, sizeof(T));
  if (swapped) std::ranges::reverse(copy);
  return std::bit_cast<T>(copy);
}

double from_half(unsigned bits) {
  const auto exponent = static_cast<int>(bits >> 10U & 31U);
  const unsigned fraction = bits & 1023U;
  double magnitude = exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(fraction + 1024, exponent - 25);
  if (exponent == 31) magnitude = fraction == 0 ? std::numeric_limits<double>::infinity() : std::nan("");
  return bits >> 15U != 0 ? -magnitude : magnitude;
}

double unpack(const Encoding& encoding, const std::byte* bytes, Index sample) {
  const Index first_bit = sample * encoding.bits;
  const Index end_byte = (first_bit + encoding.bits + 7) / 8;
  const bool reversed = encoding.bits % 8 == 0 && encoding.order == std::endian::little;
  std::uint64_t window = 0;
  for (Index i = first_bit / 8; i < end_byte; ++i) {
    window = window << 8U | std::to_integer<unsigned>(bytes[reversed ? end_byte - 1 - (i - first_bit / 8) : i]);
  }
  const std::uint64_t range = std::uint64_t{1} << static_cast<unsigned>(encoding.bits);
  const std::uint64_t value = (window >> static_cast<unsigned>(8 * end_byte - first_bit - encoding.bits)) % range;
  const bool is_negative = encoding.kind == Encoding::Kind::kSigned && value >= range / 2;
  return static_cast<double>(value) - (is_negative ? static_cast<double>(range) : 0);
}

class RawSource final : public ImageSource {
 public:
  RawSource(ImageInfo description, RawArray array) : array_(std::move(array)) { info = std::move(description); }

  Index resident_bytes() const override { return array_.resident_bytes; }

  int most_threads() const override { return kAnyThreads; }

  void read(const PlaneIndex& plane, const Rectangle& region, double* values) override {
    Index first = array_.first;
    for (const char axis : {'T', 'C', 'Z', 'S'}) {
      if (info.extent(axis) > 1) first += plane.*PlaneIndex::along(axis) * stride(axis);
    }
    RawPlane{array_.encoding, array_.read, first, stride('Y'), stride('X')}.read(region, values);
  }

 private:
  Index stride(char axis) const {
    const std::size_t position = info.axes.find(axis);
    return position == std::string::npos ? 0 : array_.strides[position];
  }

  RawArray array_;
};

}  // namespace

// Runs go along whichever of x and y is the faster in storage. A call to the system costs as much as copying a few
// kilobytes, so runs with shorter gaps between them are fetched together.
// NOLINTNEXTLINE(misc-no-recursion): once, with the axes swapped
void RawPlane::read(const Rectangle& region, double* values) const {
  constexpr Index kMostSpan = Index{1} << 16;  // samples fetched at once
  constexpr Index kLongestGap = 2048;
  if (region.height > 1 && std::abs(across) > std::abs(down)) {
    std::vector<double> columns(static_cast<std::size_t>(region.height * region.width));
    RawPlane{encoding, read_bytes, first, across, down}.read({region.x, region.y, region.width, region.height},
                                                             columns.data());
    for_each_pixel({1, region.height, region.width},
                   [&](Index, Index y, Index x) { *values++ = columns[x * region.height + y]; });
    return;
  }
  const Index sample = encoding.bits / 8;
  const Index length = std::clamp<Index>(kMostSpan / std::max<Index>(std::abs(across), 1), 1, region.width);
  const bool joins_rows = (std::abs(down) - length * std::abs(across)) * sample <= kLongestGap;
  const Index rows = joins_rows ? std::max<Index>(kMostSpan / std::max<Index>(std::abs(down), 1), 1) : 1;
  const Blocks parts({{0, region.y, region.x}, {1, region.height, region.width}}, {1, rows, length});
  std::vector<std::byte> bytes;
  for (Index i = 0; i < parts.count(); ++i) {
    const auto [origin, shape] = parts[i];
    const Index start = first + origin[1] * down + origin[2] * across;
    const auto [last_row, last_column] = std::pair{(shape.height - 1) * down, (shape.width - 1) * across};
    const Index lowest = start + std::min<Index>(last_row, 0) + std::min<Index>(last_column, 0);
    const Index count = (std::abs(last_row) + std::abs(last_column) + 1) * sample;
    bytes.resize(std::max(bytes.size(), static_cast<std::size_t>(count)));
    read_bytes(lowest * sample, count, bytes.data());
    for (Index y = 0; y < shape.height; ++y) {
      encoding.decode(bytes.data(), start - lowest + y * down, across, shape.width,
                      values + (origin[1] + y - region.y) * region.width + origin[2] - region.x);
    }
  }
}

SampleType Encoding::type() const {
  if (kind == Kind::kFloat && (bits == 16 || bits == 32)) return SampleType::kFloat32;
  if (kind == Kind::kFloat && bits == 64) return SampleType::kFloat64;
  if (kind == Kind::kFloat || bits < 1 || (bits > 32 && bits != 64)) {
    throw InputError(std::to_string(bits) + "-bit " + (kind == Kind::kFloat ? "float" : "integer") +
                     " samples are not supported");
  }
  const auto log2_bytes = static_cast<int>(std::bit_width(static_cast<unsigned>(bits - 1) / 8));
  return static_cast<SampleType>(2 * log2_bytes + (kind == Kind::kSigned ? 1 : 0));
}

void Encoding::decode(const std::byte* bytes, Index first, Index step, Index count, double* values) const {
  const bool swapped = order != std::endian::native;
  const auto fill = [&](auto sample_at) {
    for (Index i = 0; i < count; ++i) values[i] = static_cast<double>(sample_at(first + i * step));
  };
  if (bits == 8 * sample_bytes(type())) {
    with_sample_type(type(), [&]<class T>(T) {
      if (step != 1 || swapped) return fill([&](Index i) { return load<T>(bytes + i * Index{sizeof(T)}, swapped); });
      for (Index i = 0; i < count; ++i)  // the same, on vectors
        values[i] = static_cast<double>(load<T>(bytes + (first + i) * Index{sizeof(T)}, false));
    });
  } else if (kind == Kind::kFloat) {
    fill([&](Index i) { return from_half(load<std::uint16_t>(bytes + 2 * i, swapped)); });
  } else {
    fill([&](Index i) { return unpack(*this, bytes, i); });
  }
}

std::vector<Index> packed_strides(const std::vector<Index>& shape) {
  std::vector<Index> strides(shape.size(), 1);
  for (std::size_t axis = shape.size(); axis-- > 1;) strides[axis - 1] = strides[axis] * shape[axis];
  return strides;
}

std::unique_ptr<ImageSource> raw_source(ImageInfo info, RawArray array) {
  return std::make_unique<RawSource>(std::move(info), std::move(array));
}

}  // namespace phidecon
