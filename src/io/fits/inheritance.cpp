#include "src/io/fits/inheritance.hpp"

#include <algorithm>
#include <regex>
#include <set>

#include "src/data/fits_cards.hpp"

namespace phidecon {
namespace {

// The standard's keywords, with SIP's and Hubble's for distortion. A last letter names an alternative WCS.
bool is_wcs(const std::string& card) {
  static const std::regex keywords(
      R"((C(TYPE|UNIT|RVAL|RPIX|DELT|ROTA|NAME|RDER|SYER|[PQ]DIS|[PQ]ERR)\d+|(CD|PC|PV|PS)\d+_?\d+|D[PQ]\d+|)"
      R"(WCS(AXES|NAME)|L(ON|AT)POLE)[A-Z]?|[AB]P?_(\d+_\d+|ORDER|DMAX)|D2IM.*|LT[VM]\d.*)");
  return std::regex_match(keyword_of(card), keywords);
}

// An extension may give only its reference pixel, on the primary's grid.
bool defines_grid(const std::string& card) {
  static const std::regex keywords(R"(C(TYPE|DELT|ROTA)\d+|(CD|PC)\d+_?\d+)");
  return std::regex_match(keyword_of(card), keywords);
}

std::string name_of(const std::string& card) {
  return card.substr(0, card.starts_with("HIERARCH") ? card.find('=') : 8);
}

}  // namespace

Cards with_inherited(const Cards& own, const Cards& primary, bool describes_other_image) {
  const bool keeps_wcs = !describes_other_image && std::ranges::none_of(own, defines_grid);
  std::set<std::string> names;
  for (const std::string& card : own) names.insert(name_of(card));
  Cards cards;
  bool is_kept = true;
  for (const std::string& card : primary) {
    const std::string keyword = keyword_of(card);
    const bool is_foreign = is_wcs(card) ? !keeps_wcs : describes_other_image && keyword == "BUNIT";
    if (keyword != "CONTINUE")
      is_kept = keyword == "HISTORY" || (!names.contains(name_of(card)) && !is_foreign && keyword != "EXTNAME");
    if (is_kept) cards.push_back(card);
  }
  cards.insert(cards.end(), own.begin(), own.end());
  return cards;
}

std::vector<std::string> wcs_extension_names(const Cards& cards) {
  static const std::regex table(R"(PS\d+_0[A-Z]? *= *'([^']*)'.*)");
  std::vector<std::string> names;
  for (const std::string& card : cards) {
    if (card.starts_with("D2IM") || card.starts_with("AXISCORR")) names.emplace_back("D2IMARR");
    if (card.starts_with("CPDIS") || card.starts_with("CQDIS")) names.emplace_back("WCSDVARR");
    if (std::smatch match; std::regex_match(card, match, table)) names.emplace_back(trim(match.str(1)));
  }
  return names;
}

}  // namespace phidecon
