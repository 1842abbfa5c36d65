// Files of one shape as the planes of a stack: all the images in a folder, or those that a pattern matches.
#pragma once

#include "src/data/image_source.hpp"

namespace phidecon {

// A folder, or a name with * or ? that no file has.
bool names_file_stack(const std::filesystem::path& path);
// In natural order, in which z2 comes before z10. Empty if there are none.
std::vector<std::filesystem::path> files_of_stack(const std::filesystem::path& path);

using OpenFile = std::function<std::unique_ptr<ImageSource>(const std::filesystem::path&)>;

// The files are Z, or T if each is a stack. Throws InputError if they differ, or their names count along two axes.
std::unique_ptr<ImageSource> read_file_stack(const std::filesystem::path& path, OpenFile open);

}  // namespace phidecon
