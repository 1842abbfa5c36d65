#include "src/platform/shell.hpp"

#include <algorithm>
#include <array>
#include <cctype>

#include "src/support/text.hpp"

namespace phidecon {
namespace {

bool is_plain(std::string_view text, std::string_view harmless) {
  return !text.empty() && std::ranges::all_of(text, [&](unsigned char c) {
    return (c < 128 && std::isalnum(c) != 0) || harmless.find(static_cast<char>(c)) != std::string_view::npos;
  });
}

}  // namespace

std::string posix_word(std::string_view text) {
  if (is_plain(text, "_-+=.,:/@%")) return std::string(text);
  // Only $'...' can spell the bytes that `printable` escapes.
  const bool has_escapes = printable(text) != text;
  std::string word;
  for (const char c : text) {
    if (has_escapes && (c == '\'' || c == '\\')) word += '\\';
    word += c == '\'' && !has_escapes ? std::string(R"('\'')") : std::string(1, c);
  }
  return (has_escapes ? "$'" : "'") + printable(word) + "'";
}

std::string powershell_word(std::string_view text) {
  if (is_plain(text, "_-+=.:/")) return std::string(text);
  std::string word = printable(text);
  // PowerShell takes curly quotes for straight ones.
  constexpr std::array kLiveInDoubleQuotes = {"$", "`", "%", "\"", "\u201c", "\u201d", "\u201e"};
  if (!word.ends_with('\\') &&
      std::ranges::none_of(kLiveInDoubleQuotes, [&](const char* live) { return word.find(live) != std::string::npos; }))
    return '"' + word + '"';
  for (const std::string_view quote : {"'", "\u2018", "\u2019", "\u201a", "\u201b"}) {
    for (std::size_t at = word.find(quote); at != std::string::npos; at = word.find(quote, at + 2 * quote.size()))
      word.insert(at, quote);
  }
  return "'" + word + "'";
}

}  // namespace phidecon
