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

using Cards = std::vector<std::string>;

// The value of the first card with this keyword, without its quotes or comment; empty if there is none.
std::string card_text(const Cards& cards, std::string_view keyword);
std::optional<double> number_in(const Cards& cards, std::string_view keyword);
// The value of the first of these keywords that holds a number above 0.
std::optional<double> positive_card(const Cards& cards, std::initializer_list<std::string_view> keywords);

// Each is one card exactly, in the printable ASCII that FITS allows.
std::string as_card(std::string_view text);
std::string number_card(std::string keyword, std::string value);
std::string text_card(std::string keyword, const std::string& value);

// For a result, whose sharpened stars pass the camera's limits: SATURATE becomes RAWSATUR, and so on.
void rename_limit_cards(Cards& cards);
// For values that have been multiplied by `scale`: the unit, levels, conversions and zero points follow.
void rescale_cards(Cards& cards, double scale);

}  // namespace phidecon
