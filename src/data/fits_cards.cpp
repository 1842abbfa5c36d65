#include "src/data/fits_cards.hpp"

#include <cmath>

namespace phidecon {

std::string card_text(const Cards& cards, std::string_view keyword) {
  for (const std::string_view card : cards) {
    if (keyword_of(card) != keyword || card.size() < 10 || card[8] != '=') continue;
    const std::string_view value = trim(card.substr(9));
    return std::string(trim(value.starts_with('\'') ? split(value, '\'')[1] : split(value, '/')[0]));
  }
  return "";
}

std::optional<double> number_in(const Cards& cards, std::string_view keyword) {
  std::string text = card_text(cards, keyword);
  std::ranges::replace(text, 'D', 'E');  // Fortran's exponent
  return parse_number(text);
}

std::optional<double> positive_card(const Cards& cards, std::initializer_list<std::string_view> keywords) {
  for (const std::string_view keyword : keywords) {
    if (const double value = number_in(cards, keyword).value_or(0); value > 0 && std::isfinite(value)) return value;
  }
  return std::nullopt;
}

std::string as_card(std::string_view text) {
  std::string card(text);
  card.resize(kCardLength, ' ');
  for (char& c : card) {
    if (c < ' ' || c > '~') c = '?';
  }
  return card;
}

std::string number_card(std::string keyword, std::string value) {
  keyword.resize(8, ' ');
  std::ranges::replace(value, 'e', 'E');
  return as_card(keyword + "= " + std::string(20 - std::min<std::size_t>(value.size(), 20), ' ') + value);
}

std::string text_card(std::string keyword, const std::string& value) {
  keyword.resize(8, ' ');
  std::string quoted;
  for (const char c : value.substr(0, 34)) quoted.append(c == '\'' ? 2 : 1, c);
  quoted.resize(std::max<std::size_t>(quoted.size(), 8), ' ');
  return as_card(keyword + "= '" + quoted + "'");
}

void rename_limit_cards(Cards& cards) {
  for (std::string& card : cards) {
    for (const auto& [limit, renamed] : {std::pair{"SATURATE", "RAWSATUR"},
                                         {"SATURAT", "RAWSATRT"},
                                         {"SATLEVEL", "RAWSATLV"},
                                         {"MAXLIN", "RAWMAXLN"}}) {
      if (keyword_of(card) == limit) card.replace(0, 8, renamed);
    }
  }
}

void rescale_cards(Cards& cards, double scale) {
  if (scale == 1) return;
  for (std::string& card : cards) {
    const std::string keyword = keyword_of(card);
    if (const std::string unit = card_text({card}, "BUNIT"); !unit.empty())
      card = text_card(keyword, rounded_text(1 / scale, 9) + " " + unit);
    const std::optional<double> value = number_in({card}, keyword);
    if (!value) continue;
    const auto set = [&](double changed) { card = number_card(keyword, rounded_text(changed, 12)); };
    if (is_among(keyword, "SATURATE SATURAT SATLEVEL MAXLIN SKY SKYLEVEL SKYVAL MDRIZSKY PEDESTAL"))
      set(*value * scale);
    // Electrons, or flux, for each unit.
    if (is_among(keyword, "GAIN EGAIN CCDGAIN ATODGAIN PHOTFLAM PHOTFNU PHOTMJSR PHOTUJA2 FLXSCALE"))
      set(*value / scale);
    if (is_among(keyword, "MAGZERO MAGZPT MAGZP PHOTZP ZEROPT ZEROPNT ZP ZPT ZPAB ZMAG"))
      set(*value + 2.5 * std::log10(scale));
    if (keyword == "FLUXMAG0") set(*value * scale);
  }
}

}  // namespace phidecon
