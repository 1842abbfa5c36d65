// Which pages of a TIFF file make up an image, and along which axes.
#pragma once

#include "src/io/tiff/pages.hpp"

namespace phidecon {

// Its `pages` index the file's entries, or another file's. They are fewer than its planes only where one directory
// stands for all. Its notes and warnings say what else the file holds.
PageArrangement arrange_pages(TiffPages& file, const std::filesystem::path& path, std::optional<Index> series);

// A file that an OME description names. It must lie beside the one that names it.
std::filesystem::path sibling_of(const std::filesystem::path& path, const std::string& name);

// With its samples, slowest axis first.
std::vector<Index> shape_of_page(const PageFormat& format);

}  // namespace phidecon
