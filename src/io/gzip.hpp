#pragma once

#include "src/platform/file.hpp"

namespace phidecon {

bool is_gzip(const File& file, Index offset = 0);

// Into a scratch file, since readers seek and the image may be larger than memory.
File gunzip(const File& compressed);

}  // namespace phidecon
