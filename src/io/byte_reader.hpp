// Numbers at offsets of a file or a string, for the structures that we parse ourselves.
#pragma once

#include <bit>
#include <phidecon/error.hpp>

#include "src/io/raw_samples.hpp"

namespace phidecon {

struct ByteReader {
  ReadBytes read;
  Index size = 0;
  bool is_big_endian = false;

  // `bytes` outlives the reader.
  static ByteReader over(std::string_view bytes) {
    return {[bytes](Index at, Index count, std::byte* to) {
              bytes.copy(reinterpret_cast<char*>(to), static_cast<std::size_t>(count), static_cast<std::size_t>(at));
            },
            std::ssize(bytes)};
  }

  // Each throws InputError beyond the end.
  std::string text(Index at, Index length) const {
    if (at < 0 || length < 0 || at > size || length > size - at) {
      throw InputError("it is truncated or corrupt: a tag points beyond its end");
    }
    std::string bytes(static_cast<std::size_t>(length), '\0');
    read(at, length, reinterpret_cast<std::byte*>(bytes.data()));
    return bytes;
  }

  // Unsigned, of 1 to 8 bytes.
  Index integer(Index at, Index length) const {
    const std::string bytes = text(at, length);
    std::uint64_t value = 0;
    for (std::size_t i = 0; i < bytes.size(); ++i) {
      value = value << 8U | static_cast<unsigned char>(bytes[is_big_endian ? i : bytes.size() - 1 - i]);
    }
    return static_cast<Index>(value);
  }

  double real(Index at) const { return std::bit_cast<double>(integer(at, 8)); }

  // Two 32-bit integers; 0 if the second is.
  double fraction(Index at) const {
    const Index numerator = integer(at, 4);
    const Index denominator = integer(at + 4, 4);
    return denominator > 0 ? static_cast<double>(numerator) / static_cast<double>(denominator) : 0;
  }
};

}  // namespace phidecon
