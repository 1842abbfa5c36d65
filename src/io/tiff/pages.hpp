// The directories of one TIFF file, and the pixels of any of them.
#pragma once

#include "src/io/tiff/page.hpp"

namespace phidecon {

struct PageEntry {
  std::uint64_t offset = 0;
  PageFormat format;
  bool is_preview = false;        // a reduced copy or a mask of another page
  std::string shape_description;  // its description, if that may be tifffile's
};

class TiffPages {
 public:
  // Throws InputError if the file is damaged, or is a camera's raw file.
  explicit TiffPages(File file);

  const File& file() const { return file_; }
  const TiffStructure& structure() const { return structure_; }
  // At the page last selected.
  const TiffHandle& handle() const { return tiff_; }
  // Those of the main chain, in order, and then those that hang from previews.
  const std::vector<PageEntry>& entries() const { return entries_; }
  Index chain_length() const { return chain_length_; }
  // The directories that hang from the first full page: a pyramid's levels, as a rule.
  Index sub_images() const { return sub_images_; }

  TiffPage& select(Index page);

 private:
  [[noreturn]] void corrupt();
  // Of the handle's directory. Returns the offsets of those that hang from it.
  std::vector<std::uint64_t> add_entry();

  File file_;
  TiffStructure structure_;
  TiffHandle tiff_;
  std::vector<PageEntry> entries_;
  Index chain_length_ = 0;
  Index sub_images_ = 0;
  std::optional<TiffPage> page_;
  Index selected_ = 0;
};

}  // namespace phidecon
