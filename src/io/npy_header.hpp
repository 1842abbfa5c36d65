// The Python dictionary at the start of a NumPy file.
#pragma once

#include <string_view>

#include "src/io/raw_samples.hpp"

namespace phidecon {

struct NpyHeader {
  Encoding encoding;
  bool fortran_order = false;
  std::vector<Index> shape;
};

NpyHeader parse_npy_header(std::string_view text);

}  // namespace phidecon
