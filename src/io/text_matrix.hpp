// A matrix of numbers in text, as spreadsheets, NumPy, pandas, R, MATLAB and ImageJ save one.
#pragma once

#include <phidecon/image.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace phidecon {

struct TextMatrix {
  Image<double> values;
  std::vector<std::string> notes;  // on anything skipped that was not plainly a comment
};

// True unless a file's first bytes hold control characters, in ASCII or UTF-16.
bool looks_like_text(std::string_view head);

// Throws InputError, naming the line and the value, for anything that it would have to guess.
TextMatrix parse_text_matrix(std::string_view bytes);

}  // namespace phidecon
