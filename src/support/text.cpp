#include "src/support/text.hpp"

#include <fast_float/fast_float.h>
#include <fmt/format.h>
#include <utf8.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numeric>
#include <phidecon/error.hpp>

namespace phidecon {
namespace {

auto read_number(const char* first, const char* last, Index& value) { return std::from_chars(first, last, value); }
auto read_number(const char* first, const char* last, double& value) {
  return fast_float::from_chars(first, last, value);
}

template <class T>
std::optional<T> parse_whole(std::string_view text) {
  text = trim(text);
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  T value = 0;
  const auto [stop, error] = read_number(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || stop != text.data() + text.size()) return std::nullopt;
  return value;
}

// Not a control character, nor one that XML forbids.
bool is_printable(std::uint32_t code) {
  return code >= 0x20 && (code < 0x7f || code >= 0xa0) && code != 0xfffe && code != 0xffff;
}

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t best = std::min({row[j] + 1, row[j - 1] + 1, diagonal + (letter == b[j - 1] ? 0 : 1)});
      diagonal = row[j];
      row[j] = best;
    }
  }
  return row.back();
}

}  // namespace

std::string exact_text(double value) { return fmt::format("{}", value); }

double rounded(double value, int digits) { return parse_number(fmt::format("{:.{}g}", value, digits)).value_or(value); }

// The general format takes an exponent once a number has more places than digits, as in 1e+02.
std::string rounded_text(double value, int digits) {
  return fmt::format("{:.{}g}", rounded(value, digits), std::max(digits, 6));
}

std::string shape_text(const Shape& shape) {
  const std::string plane = fmt::format("{}x{}", shape.height, shape.width);
  return shape.depth != 1 ? fmt::format("{}x{}", shape.depth, plane) : plane;
}

std::string counted(Index count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string bytes_text(Index bytes) {
  constexpr double kMebibyte = 1 << 20;
  const double mebibytes = static_cast<double>(bytes) / kMebibyte;
  if (mebibytes >= 10240) return rounded_text(mebibytes / 1024) + " GiB";
  return rounded_text(mebibytes < 10 ? std::ceil(10 * mebibytes) / 10 : std::ceil(mebibytes), 5) + " MiB";
}

std::optional<double> parse_number(std::string_view text) { return parse_whole<double>(text); }
std::optional<Index> parse_integer(std::string_view text) { return parse_whole<Index>(text); }

std::optional<double> parse_nanometres(std::string_view text) {
  const std::string lower = lower_case(trim(text));
  for (const auto& [unit, nanometres] : {std::pair{"nm", 1.0}, {"um", 1e3}, {"µm", 1e3}, {"μm", 1e3}, {"mm", 1e6}}) {
    if (!lower.ends_with(unit)) continue;
    const std::optional<double> number = parse_number(lower.substr(0, lower.size() - std::string_view(unit).size()));
    return number ? std::optional(rounded(*number * nanometres, 14)) : std::nullopt;
  }
  return parse_number(text);
}

std::optional<std::uint32_t> parse_colour(std::string_view text) {
  std::uint32_t colour = 0;
  const char* end = text.data() + text.size();
  if (text.size() != 6 || std::from_chars(&text[0], end, colour, 16).ptr != end) return std::nullopt;
  return colour;
}

std::string colour_text(std::uint32_t colour) { return fmt::format("{:06X}", colour & 0xffffffU); }

std::string_view trim(std::string_view text) {
  constexpr std::string_view kSpace = " \t\r\n";
  text.remove_prefix(std::min(text.find_first_not_of(kSpace), text.size()));
  return text.substr(0, text.find_last_not_of(kSpace) + 1);
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (std::size_t end = text.find(separator); end != std::string_view::npos; end = text.find(separator)) {
    parts.push_back(text.substr(0, end));
    text.remove_prefix(end + 1);
  }
  parts.push_back(text);
  return parts;
}

bool is_among(std::string_view word, std::string_view list) { return std::ranges::count(split(list, ' '), word) > 0; }

std::string joined(const std::vector<std::string_view>& words) {
  std::string text;
  for (std::size_t i = 0; i < words.size(); ++i)
    text.append(i == 0 ? "" : (i + 1 < words.size() ? ", " : " and ")).append(words[i]);
  return text;
}

std::string printable(std::string_view text) {
  std::string result;
  const char* const end = text.data() + text.size();
  for (const char* at = text.data(); at != end;) {
    const char* next = at;
    // No character is longer than four bytes.
    if (utf8::find_invalid(at, at + std::min<std::ptrdiff_t>(end - at, 4)) != at &&
        is_printable(utf8::next(next, end))) {
      result.append(at, next);
      at = next;
    } else {
      result += fmt::format("\\x{:02x}", static_cast<unsigned char>(*at++));
    }
  }
  return result;
}

std::string from_utf16(std::string_view bytes, std::endian order) {
  std::u16string units;
  const std::size_t high = order == std::endian::big ? 0 : 1;
  for (std::size_t i = 0; i + 1 < bytes.size(); i += 2)
    units += static_cast<char16_t>(static_cast<unsigned char>(bytes[i + high]) * 256U +
                                   static_cast<unsigned char>(bytes[i + 1 - high]));
  try {
    return utf8::utf16to8(units);
  } catch (const utf8::exception&) {
    throw InputError("it is not valid UTF-16");
  }
}

std::u16string to_utf16(std::string_view text) { return utf8::utf8to16(printable(text)); }

std::optional<std::string> closest_match(std::string_view word, const std::vector<std::string>& candidates) {
  std::optional<std::string> best;
  std::size_t least = std::max<std::size_t>(3, word.size() / 3 + 1);
  for (const std::string& candidate : candidates) {
    const bool is_abbreviation = word.size() > 4 && candidate.starts_with(word);
    const std::size_t distance = std::min<std::size_t>(edit_distance(word, candidate), is_abbreviation ? 2 : 99);
    if (distance < least) {
      least = distance;
      best = candidate;
    }
  }
  return best;
}

}  // namespace phidecon
