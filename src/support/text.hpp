// Numbers and shapes as text, and back, whatever the locale.
#pragma once

#include <bit>
#include <optional>
#include <phidecon/image.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace phidecon {

// The shortest text that reads back as the same number.
std::string exact_text(double value);
std::string rounded_text(double value, int digits = 4);
// The number that rounded_text shows. Few digits are all that data decide, and printing them then loses nothing.
double rounded(double value, int digits);
// 512x640, or 40x512x640 for a stack.
std::string shape_text(const Shape& shape);
// "1 pixel", or "2 pixels".
std::string counted(Index count, std::string_view noun);
std::string bytes_text(Index bytes);

// Empty unless all of `text`, less surrounding space, is one number.
std::optional<double> parse_number(std::string_view text);
std::optional<Index> parse_integer(std::string_view text);

// A length such as 520, 520nm or 0.52 um, in nanometres.
std::optional<double> parse_nanometres(std::string_view text);
// Between RRGGBB and the number that those digits make.
std::optional<std::uint32_t> parse_colour(std::string_view text);
std::string colour_text(std::uint32_t colour);

std::string_view trim(std::string_view text);
std::string lower_case(std::string_view text);
std::vector<std::string_view> split(std::string_view text, char separator);

// Whether it is one of the words in a list, which has a space between each.
bool is_among(std::string_view word, std::string_view list);

// "a", "a and b", or "a, b and c".
std::string joined(const std::vector<std::string_view>& words);

// Control characters and bytes that are not UTF-8 become \xNN, so that users' text is safe on a terminal and in XML.
std::string printable(std::string_view text);

// To UTF-8. It throws InputError for half of a surrogate pair.
std::string from_utf16(std::string_view bytes, std::endian order);
std::u16string to_utf16(std::string_view text);

// The candidate that `word` is most likely a slip for, if any is close.
std::optional<std::string> closest_match(std::string_view word, const std::vector<std::string>& candidates);

}  // namespace phidecon
