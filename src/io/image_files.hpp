// Opens an image by its content.
#pragma once

#include <filesystem>
#include <memory>

#include "src/data/image_source.hpp"

namespace phidecon {

struct ReadOptions {
  std::string axes;             // relabels or splits the file's
  std::optional<int> hdu;       // of a FITS file; the first image if empty
  std::optional<Index> series;  // of a file that holds several images
};

// FILE[PART]: an HDU by number or name, or a series. A file that is really so named has no part.
struct ImageName {
  explicit ImageName(const std::filesystem::path& name);

  std::filesystem::path file;  // or a folder or pattern, for a stack of files
  std::string part;
};

// This and every later read throw InputError, naming the file and the cause.
std::unique_ptr<ImageSource> open_image(const std::filesystem::path& name, const ReadOptions& options = {});

}  // namespace phidecon
