// The 80-character cards of a FITS header.
#pragma once

#include <string>
#include <string_view>

#include "src/support/text.hpp"

namespace phidecon {

inline constexpr std::size_t kCardLength = 80;
inline constexpr std::size_t kFitsBlock = 2880;
// Our own keyword, since FITS has no way to say that an axis is time, channel or colour.
inline constexpr const char* kAxesKeyword = "PHIAXES";

inline std::string keyword_of(std::string_view card) { return std::string(trim(card.substr(0, 8))); }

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
