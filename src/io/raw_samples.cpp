#include "src/io/raw_samples.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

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

  // Runs go along whichever of x and y is the faster in storage.
  void read(const PlaneIndex& plane, const Rectangle& region, double* values) override {
    Index first = array_.first + region.y * stride('Y') + region.x * stride('X');
    for (const char axis : {'T', 'C', 'Z', 'S'}) {
      if (info.extent(axis) > 1) first += plane.*PlaneIndex::along(axis) * stride(axis);
    }
    const Index span = (region.width - 1) * stride('X') + 1;
    const Index sample = array_.encoding.bits / 8;
    if (const Index rows = rows_to_read_at_once(stride('Y') * sample, span * sample); stride('X') > 0 && rows > 1) {
      for (Index top = 0; top < region.height; top += rows) {
        const Index count = std::min(rows, region.height - top);
        fetch(first + top * stride('Y'), (count - 1) * stride('Y') + span);
        for (Index y = 0; y < count; ++y) {
          array_.encoding.decode(bytes_.data(), y * stride('Y'), stride('X'), region.width,
                                 values + (top + y) * region.width);
        }
      }
      return;
    }
    if (region.height == 1 || std::abs(stride('X')) <= std::abs(stride('Y'))) {
      for (Index y = 0; y < region.height; ++y) {
        read_run(first + y * stride('Y'), stride('X'), region.width, values + y * region.width);
      }
      return;
    }
    std::vector<double> column(static_cast<std::size_t>(region.height));
    for (Index x = 0; x < region.width; ++x) {
      read_run(first + x * stride('X'), stride('Y'), region.height, column.data());
      for (Index y = 0; y < region.height; ++y) values[y * region.width + x] = column[static_cast<std::size_t>(y)];
    }
  }

 private:
  static constexpr Index kMostSpan = Index{1} << 17;  // samples fetched at once

  Index stride(char axis) const {
    const std::size_t position = info.axes.find(axis);
    return position == std::string::npos ? 0 : array_.strides[position];
  }

  void fetch(Index first, Index samples) {
    const Index width = array_.encoding.bits / 8;
    bytes_.resize(static_cast<std::size_t>(samples * width));
    array_.read(first * width, std::ssize(bytes_), bytes_.data());
  }

  void read_run(Index first, Index step, Index count, double* values) {
    const Index at_once = std::max<Index>(kMostSpan / std::max<Index>(std::abs(step), 1), 1);
    for (Index done = 0; done < count; done += at_once) {
      const Index length = std::min(at_once, count - done);
      const Index start = first + done * step;
      const Index lowest = std::min(start, start + (length - 1) * step);
      fetch(lowest, (length - 1) * std::abs(step) + 1);
      array_.encoding.decode(bytes_.data(), start - lowest, step, length, values + done);
    }
  }

  RawArray array_;
  std::vector<std::byte> bytes_;
};

}  // namespace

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
