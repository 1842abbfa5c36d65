#include "src/io/npy_header.hpp"

#include <phidecon/error.hpp>

#include "src/support/text.hpp"

namespace phidecon {
namespace {

[[noreturn]] void corrupt(std::string_view key) {
  throw InputError("its NPY header is corrupt: no valid '" + std::string(key) + "'");
}

// The rest of the text, from the key's value on.
std::string_view value_of(std::string_view text, std::string_view key) {
  const std::size_t colon = text.find(':', text.find(key));
  if (colon == std::string_view::npos || trim(text.substr(colon + 1)).empty()) corrupt(key);
  return trim(text.substr(colon + 1));
}

Encoding parse_type(std::string_view value) {
  if (value[0] == '[') throw InputError("it holds a structured array, not an image");
  const std::size_t end = value.find(value[0], 1);
  if ((value[0] != '\'' && value[0] != '"') || end == std::string_view::npos || end < 3) corrupt("descr");
  const std::string_view descr = value.substr(1, end - 1);
  const std::size_t kind = std::string_view("ubif").find(descr[1]);
  const Index bytes = parse_integer(descr.substr(2)).value_or(0);
  if (std::string_view("<>|=").find(descr[0]) == std::string_view::npos || kind == std::string_view::npos ||
      (bytes != 1 && bytes != 2 && bytes != 4 && bytes != 8)) {
    throw InputError("its type '" + printable(descr.substr(0, 20)) + "' is not a real number of up to 64 bits");
  }
  using Kind = Encoding::Kind;
  constexpr std::array kKinds = {Kind::kUnsigned, Kind::kUnsigned, Kind::kSigned, Kind::kFloat};
  Encoding encoding = {kKinds[kind], static_cast<int>(8 * bytes)};
  if (descr[0] == '<') encoding.order = std::endian::little;
  if (descr[0] == '>') encoding.order = std::endian::big;
  return encoding;
}

std::vector<Index> parse_shape(std::string_view value) {
  const std::size_t end = value.find(')');
  if (value[0] != '(' || end == std::string_view::npos) corrupt("shape");
  std::vector<std::string_view> fields = split(value.substr(1, end - 1), ',');
  if (trim(fields.back()).empty()) fields.pop_back();
  std::vector<Index> shape;
  for (std::string_view field : fields) {
    if (field.ends_with('L')) field.remove_suffix(1);  // Python 2's long integers
    const std::optional<Index> length = parse_integer(field);
    if (!length) corrupt("shape");
    shape.push_back(*length);
  }
  return shape;
}

}  // namespace

NpyHeader parse_npy_header(std::string_view text) {
  const std::string_view order = value_of(text, "fortran_order");
  if (!order.starts_with("True") && !order.starts_with("False")) corrupt("fortran_order");
  return {parse_type(value_of(text, "descr")), order.starts_with("True"), parse_shape(value_of(text, "shape"))};
}

}  // namespace phidecon
