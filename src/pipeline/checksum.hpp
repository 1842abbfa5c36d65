// By which a checkpoint knows that its inputs have not changed.
#pragma once

#include <filesystem>
#include <functional>
#include <phidecon/image.hpp>
#include <string>

namespace phidecon {

// The size and CRC-32 of files, end to end. `keep_going` is asked now and then. Empty if it said no, or for no file.
std::string files_checksum(const std::vector<std::filesystem::path>& paths, const std::function<bool()>& keep_going);
std::string pixels_checksum(const Image<double>& image);

}  // namespace phidecon
