// PGM and PPM. stb_image reads no plain files, and leaves 16-bit samples big-endian, so they are read here.
#include <cstring>
#include <phidecon/error.hpp>

#include "src/io/formats.hpp"
#include "src/io/raw_samples.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr std::string_view kSpace = " \t\r\n\v\f";

// Leaves `text` at the character after the number.
Index next_number(std::string_view& text) {
  while (!text.empty() && (text[0] == '#' || kSpace.find(text[0]) != std::string_view::npos)) {
    text.remove_prefix(text[0] == '#' ? std::min(text.find_first_of("\r\n"), text.size()) : 1);
  }
  const std::size_t length = std::min(text.find_first_not_of("0123456789"), text.size());
  const std::optional<Index> number = parse_integer(text.substr(0, length));
  if (!number) throw InputError(text.empty() ? "it is truncated" : "it is corrupt: a PGM or PPM number is not one");
  text.remove_prefix(length);
  return *number;
}

RawArray plain_samples(const File& file, Index offset, Index count, Index largest) {
  constexpr Index kMostBytes = Index{1} << 31;
  file.require(offset, 2 * count - 1);
  if (file.size() > kMostBytes) throw InputError("it is beyond the limit of 2 GiB for a plain PGM or PPM");
  const std::string contents = file.head(file.size());
  std::string_view text = std::string_view(contents).substr(static_cast<std::size_t>(offset));
  std::vector<std::uint16_t> samples(static_cast<std::size_t>(count));
  for (std::uint16_t& sample : samples) {
    const Index value = next_number(text);
    if (value > largest) throw InputError("it is corrupt: a sample is above the header's maximum");
    sample = static_cast<std::uint16_t>(value);
  }
  auto read = [kept = std::move(samples)](Index at, Index bytes, std::byte* to) {
    std::memcpy(to, kept.data() + at / 2, static_cast<std::size_t>(bytes));
  };
  return {.encoding = {.bits = 16}, .read = std::move(read), .resident_bytes = 2 * count};
}

}  // namespace

std::unique_ptr<ImageSource> read_pnm(File file) {
  const std::string head = file.head(Index{1} << 16);
  const char kind = head[1];
  if (kind == '1' || kind == '4' || kind == '7') throw InputError("PBM and PAM files are not supported");
  std::string_view text = std::string_view(head).substr(2);
  const Index width = next_number(text);
  const Index height = next_number(text);
  const Index largest = next_number(text);
  if (largest < 1 || largest > 65535) throw InputError("it is corrupt: its maximum value is not from 1 to 65535");
  const Index offset = std::ssize(head) - std::ssize(text) + 1;

  const bool is_colour = kind == '3' || kind == '6';
  const Encoding encoding = {.bits = largest > 255 ? 16 : 8, .order = std::endian::big};
  ImageInfo info = {is_colour ? "PPM" : "PGM", "YX", {height, width}, encoding.type()};
  info.add_axis('S', is_colour ? 3 : 1);
  info.metadata.white = static_cast<double>(largest);
  const Index count = checked_count(info.shape);

  RawArray array = {.encoding = encoding};
  if (kind == '2' || kind == '3') {
    array = plain_samples(file, offset, count, largest);
  } else {
    file.require(offset, count * (encoding.bits / 8));
    array.read = [shared = std::make_shared<File>(std::move(file)), offset](Index at, Index bytes, std::byte* to) {
      shared->read(offset + at, bytes, to);
    };
  }
  array.strides = packed_strides(info.shape);
  return raw_source(std::move(info), std::move(array));
}

}  // namespace phidecon
