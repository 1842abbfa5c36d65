#include "src/support/text.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <numeric>

#ifndef __cpp_lib_to_chars
#include <fast_float/fast_float.h>
#endif

namespace phidecon {
namespace {

template <class T>
std::from_chars_result read_number(const char* first, const char* last, T& value) {
  return std::from_chars(first, last, value);
}

// libc++ before 20, and so macOS, has from_chars for whole numbers only.
#ifndef __cpp_lib_to_chars
std::from_chars_result read_number(const char* first, const char* last, double& value) {
  const auto [stop, error] = fast_float::from_chars(first, last, value);
  return {stop, error};
}
#endif

template <class T>
std::optional<T> parse_whole(std::string_view text) {
  text = trim(text);
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  T value = 0;
  const auto [stop, error] = read_number(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || stop != text.data() + text.size()) return std::nullopt;
  return value;
}

template <class... Format>
std::string number_text(double value, Format... format) {
  std::array<char, 40> buffer = {};
  return {buffer.data(), std::to_chars(buffer.data(), buffer.data() + buffer.size(), value, format...).ptr};
}

// The length of the printable UTF-8 character that starts `text`, or 0.
std::size_t printable_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return lead >= 0x20 && lead != 0x7f ? 1 : 0;
  const auto length = static_cast<std::size_t>(std::countl_one(lead));
  if (length < 2 || length > 4 || length > text.size()) return 0;
  unsigned code = lead & (0x7fU >> length);
  for (std::size_t i = 1; i < length; ++i) {
    const auto next = static_cast<unsigned char>(text[i]);
    if ((next & 0xc0U) != 0x80) return 0;
    code = code << 6U | (next & 0x3fU);
  }
  constexpr std::array<unsigned, 5> kLeast = {0, 0, 0xa0, 0x800, 0x10000};
  const bool is_reserved = (code >= 0xd800 && code <= 0xdfff) || code == 0xfffe || code == 0xffff || code > 0x10ffff;
  return code >= kLeast[length] && !is_reserved ? length : 0;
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

std::string exact_text(double value) { return number_text(value); }

double rounded(double value, int digits) {
  return parse_number(number_text(value, std::chars_format::general, digits)).value_or(value);
}

// The general format takes an exponent once a number has more places than digits, as in 1e+02.
std::string rounded_text(double value, int digits) {
  return number_text(rounded(value, digits), std::chars_format::general, std::max(digits, 6));
}

std::string shape_text(const Shape& shape) {
  return (shape.depth != 1 ? std::to_string(shape.depth) + "x" : "") + std::to_string(shape.height) + "x" +
         std::to_string(shape.width);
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

std::string colour_text(std::uint32_t colour) {
  std::string text;
  for (unsigned digit = 6; digit-- > 0;) text += "0123456789ABCDEF"[colour >> 4 * digit & 15U];
  return text;
}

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

std::string joined(const std::vector<std::string_view>& words) {
  std::string text;
  for (std::size_t i = 0; i < words.size(); ++i)
    text.append(i == 0 ? "" : (i + 1 < words.size() ? ", " : " and ")).append(words[i]);
  return text;
}

std::string printable(std::string_view text) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::string result;
  while (!text.empty()) {
    const std::size_t length = printable_length(text);
    if (length > 0) {
      result += text.substr(0, length);
    } else {
      const auto byte = static_cast<unsigned char>(text[0]);
      result += {'\\', 'x', kDigits[byte / 16], kDigits[byte % 16]};
    }
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return result;
}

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
