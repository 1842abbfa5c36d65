#include "src/io/gzip.hpp"

#include <zlib.h>

#include <array>
#include <memory>
#include <new>
#include <phidecon/error.hpp>
#include <vector>

#include "src/platform/output_file.hpp"

namespace phidecon {

bool is_gzip(const File& file, Index offset) {
  std::array<char, 2> magic = {};
  return file.try_to_read(offset, 2, magic.data()) == 2 && magic == std::array{'\x1f', '\x8b'};
}

File gunzip(const File& compressed) {
  constexpr unsigned kChunk = 1U << 20U;
  constexpr int kGzipWindow = 16 + MAX_WBITS;
  z_stream stream = {};
  if (inflateInit2(&stream, kGzipWindow) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> ending(&stream, inflateEnd);
  File plain = scratch_file();
  std::vector<unsigned char> in(kChunk);
  std::string out(kChunk, '\0');
  for (Index taken = 0;;) {
    if (stream.avail_in == 0) {
      stream.avail_in = static_cast<unsigned>(std::min<Index>(kChunk, compressed.size() - taken));
      stream.next_in = in.data();
      compressed.read(taken, stream.avail_in, in.data());
      taken += stream.avail_in;
    }
    stream.next_out = reinterpret_cast<unsigned char*>(out.data());
    stream.avail_out = kChunk;
    const int status = inflate(&stream, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END) throw InputError("its gzip stream is truncated or corrupt");
    plain.append({out.data(), kChunk - stream.avail_out});
    if (status == Z_OK) continue;
    // Parallel compressors write many streams, one after another. Anything else after one is padding.
    if (!is_gzip(compressed, taken - stream.avail_in)) break;
    inflateReset(&stream);
  }
  if (plain.size() == 0) throw InputError("it is empty");
  return plain;
}

}  // namespace phidecon
