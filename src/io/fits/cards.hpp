// The 80-character cards of a FITS header.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <string_view>

#include "src/support/text.hpp"

namespace phidecon {

inline constexpr std::size_t kCardLength = 80;
inline constexpr std::size_t kFitsBlock = 2880;
// Our own keyword, since FITS has no way to say that an axis is time, channel or colour.
inline constexpr const char* kAxesKeyword = "PHIAXES";

inline std::string keyword_of(std::string_view card) { return std::string(trim(card.substr(0, 8))); }

// The value of the first card with this keyword, without its quotes or comment; empty if there is none.
inline std::string card_text(const std::vector<std::string>& cards, std::string_view keyword) {
  for (const std::string_view card : cards) {
    if (keyword_of(card) != keyword || card.size() < 10 || card[8] != '=') continue;
    const std::string_view value = trim(card.substr(9));
    return std::string(trim(value.starts_with('\'') ? split(value, '\'')[1] : split(value, '/')[0]));
  }
  return "";
}

// The value of the first of these keywords that holds a number above 0.
inline std::optional<double> positive_card(const std::vector<std::string>& cards,
                                           std::initializer_list<std::string_view> keywords) {
  for (const std::string_view keyword : keywords) {
    std::string text = card_text(cards, keyword);
    std::ranges::replace(text, 'D', 'E');  // Fortran's exponent
    if (const double value = parse_number(text).value_or(0); value > 0 && std::isfinite(value)) return value;
  }
  return std::nullopt;
}

// One card exactly, in the printable ASCII that FITS allows.
inline std::string as_card(std::string_view text) {
  std::string card(text);
  card.resize(kCardLength, ' ');
  for (char& c : card) {
    if (c < ' ' || c > '~') c = '?';
  }
  return card;
}

}  // namespace phidecon
