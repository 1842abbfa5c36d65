#include "src/io/text_matrix.hpp"

#include <algorithm>
#include <phidecon/error.hpp>

#include "src/support/text.hpp"

namespace phidecon {
namespace {

struct Line {
  std::size_t number = 0;
  std::string text;
  std::vector<std::string> cells;
};

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  std::string result;
  std::size_t done = 0;
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, done)) {
    result.append(text, done, at - done).append(to);
    done = at + from.size();
  }
  text = result.append(text, done);
}

// UTF-8, or UTF-16 if it starts with a byte-order mark.
std::string decoded(std::string_view bytes) {
  std::string text(bytes);
  if (bytes.starts_with("\xff\xfe")) text = from_utf16(bytes, std::endian::little);
  if (bytes.starts_with("\xfe\xff")) text = from_utf16(bytes, std::endian::big);
  if (text.find('\0') != std::string::npos) throw InputError("it is not text");
  for (const auto& [from, to] : {std::pair{"\xef\xbb\xbf", ""},
                                 {"\xe2\x88\x92", "-"},
                                 {"\xc2\xa0", " "},
                                 {"\r\r\n", "\n"},
                                 {"\r\n", "\n"},
                                 {"\r", "\n"},
                                 {"\x1a", ""}}) {
    replace_all(text, from, to);
  }
  return text;
}

// A spreadsheet's error, such as #N/A, is a cell and must not vanish.
bool is_comment(std::string_view line) {
  const auto starts_with_any = [line](std::initializer_list<std::string_view> starts) {
    return std::ranges::any_of(starts, [line](std::string_view start) { return line.starts_with(start); });
  };
  return starts_with_any({"#", "%", "//", "sep=", "```"}) &&
         !starts_with_any({"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"});
}

// Without comments, brackets and blank lines. In a bracketed literal, "]" and ";" end a row too.
std::vector<Line> lines_of(const std::string& text) {
  std::vector<Line> lines;
  std::size_t number = 0;
  bool is_literal = false;
  for (const std::string_view raw : split(text, '\n')) {
    ++number;
    if (is_comment(trim(raw))) continue;
    std::string line(raw.substr(0, raw.find(" # ")));
    is_literal = is_literal || trim(line).starts_with('[');
    for (char& c : line) {
      if (is_literal && c == '[') c = ' ';
      if (is_literal && (c == ']' || c == ';')) c = '\n';
    }
    for (std::string_view row : split(line, '\n')) {
      if (row.find_first_not_of(" \t,;\"") == std::string_view::npos) continue;
      if (is_literal) row.remove_prefix(row.find_first_not_of(" \t,"));
      lines.push_back({number, std::string(row), {}});
    }
  }
  return lines;
}

std::string outside_quotes(std::string_view line) {
  std::string outside;
  bool is_quoted = false;
  for (const char c : line) {
    is_quoted = is_quoted != (c == '"');
    if (!is_quoted) outside += c;
  }
  return outside;
}

std::vector<std::string> cells_of(std::string_view line, char separator) {
  std::vector<std::string> cells(1);
  bool is_quoted = false;
  for (const char c : separator == ' ' ? trim(line) : line) {
    const bool separates = !is_quoted && (c == separator || (separator == ' ' && c == '\t'));
    is_quoted = is_quoted != (c == '"');
    if (separates && (separator != ' ' || !cells.back().empty())) cells.emplace_back();
    if (!separates && c != '"') cells.back() += c;
  }
  for (std::string& cell : cells) cell = trim(cell);
  while (cells.size() > 1 && cells.back().empty()) cells.pop_back();
  return cells;
}

// A comma that does not separate cells is a decimal comma. Fortran writes exponents with D.
std::optional<double> number_in(std::string cell) {
  std::ranges::replace(cell, ',', '.');
  std::ranges::replace(cell, 'D', 'e');
  return parse_number(cell);
}

std::size_t numbers_in(const std::vector<std::string>& cells) {
  return static_cast<std::size_t>(
      std::ranges::count_if(cells, [](const auto& cell) { return number_in(cell).has_value(); }));
}

// Judged by the line in the middle, which is neither a title nor a footer.
char separator_of(const std::vector<Line>& lines) {
  const std::string& sample = lines[lines.size() / 2].text;
  const std::string bare(trim(outside_quotes(sample)));
  for (const char separator : {';', '|'}) {
    if (bare.find(separator) != std::string::npos) return separator;
  }
  const std::vector<std::string> by_comma = cells_of(sample, ',');
  const bool has_inner_space =
      std::ranges::any_of(by_comma.begin() + (by_comma.size() > 1 ? 1 : 0), by_comma.end(),
                          [](const std::string& cell) { return cell.find_first_of(" \t") != std::string::npos; });
  if (bare.find(',') != std::string::npos && !has_inner_space) return ',';
  const std::vector<std::string> by_tab = cells_of(sample, '\t');
  return by_tab.size() > 1 && numbers_in(by_tab) + 1 >= by_tab.size() ? '\t' : ' ';
}

// True for 0, 1, 2, ... or 1, 2, 3, ...
bool counts_up(const std::vector<std::string>& cells) {
  const double first = number_in(cells[0]).value_or(-1);
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (parse_integer(cells[i]) != static_cast<Index>(i) + (first == 1 ? 1 : 0)) return false;
  }
  return cells.size() > 1;
}

void drop_headings(std::vector<Line>& lines, std::vector<std::string>& notes) {
  // A row as wide as the middle one is data if it has any number, so that a damaged first row is no heading.
  const std::size_t width = lines[lines.size() / 2].cells.size();
  const auto is_data = [width](const Line& line) {
    const std::vector<std::string>& cells = line.cells;
    const bool labels_columns = cells.size() > 2 && !number_in(cells[0]) && counts_up({cells.begin() + 1, cells.end()});
    const std::size_t numbers = numbers_in(cells);
    return (2 * numbers > cells.size() || (numbers > 0 && cells.size() == width)) && !labels_columns;
  };
  auto first = std::ranges::find_if(lines, is_data);
  if (first == lines.end()) throw InputError("it holds no row of numbers");
  // pandas numbers the columns. A real first row could do so too, so it goes only if that leaves a square.
  if (counts_up(first->cells) && lines.end() - first == std::ssize(first->cells) + 1 && first->cells.size() > 2)
    ++first;
  const bool has_heading = first != lines.begin();
  const bool corner_is_blank =
      has_heading && ((first - 1)->cells[0].empty() || (first - 1)->cells.size() + 1 == first->cells.size());
  if (has_heading) notes.push_back("skipped the heading above line " + std::to_string(first->number));
  lines.erase(lines.begin(), first);

  std::vector<std::string> column;
  for (const Line& line : lines) column.push_back(line.cells[0]);
  const bool leaves_square = lines[0].cells.size() == lines.size() + 1;
  if (numbers_in(column) == 0 || (counts_up(column) && (corner_is_blank || (has_heading && leaves_square)))) {
    for (Line& line : lines) line.cells.erase(line.cells.begin());
    notes.emplace_back("skipped the first column, which labels the rows");
  }
}

}  // namespace

bool looks_like_text(std::string_view head) {
  const auto is_control = [](unsigned char c) { return c < ' ' && (c < '\t' || c > '\r'); };
  try {
    return std::ranges::none_of(decoded(head), is_control);
  } catch (const InputError&) {
    return false;
  }
}

TextMatrix parse_text_matrix(std::string_view bytes) {
  std::vector<Line> lines = lines_of(decoded(bytes));
  if (lines.empty()) throw InputError("it holds no row of numbers");
  const char separator = separator_of(lines);
  for (Line& line : lines) line.cells = cells_of(line.text, separator);
  TextMatrix matrix;
  drop_headings(lines, matrix.notes);

  const std::size_t width = lines[0].cells.size();
  std::vector<double> values;
  for (const Line& line : lines) {
    const std::string place = "line " + std::to_string(line.number);
    for (const std::string& cell : line.cells) {
      const std::optional<double> value = number_in(cell);
      if (!value)
        throw InputError(place +
                         (cell.empty() ? " has an empty cell" : " has '" + printable(cell.substr(0, 40)) + "'") +
                         " in place of a number");
      values.push_back(*value);
    }
    if (line.cells.size() != width) {
      throw InputError(place + " has " + std::to_string(line.cells.size()) + " numbers, but line " +
                       std::to_string(lines[0].number) + " has " + std::to_string(width));
    }
  }
  matrix.values = Image<double>({1, std::ssize(lines), static_cast<Index>(width)});
  std::ranges::copy(values, matrix.values.begin());
  return matrix;
}

}  // namespace phidecon
