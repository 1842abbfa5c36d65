// By which a checkpoint knows that its inputs have not changed.
#pragma once

#include <filesystem>
#include <functional>
#include <phidecon/image.hpp>
#include <string>

namespace phidecon {

// The size and CRC-32 of a file. `keep_going` is asked now and then; the result is empty if it said no.
std::string file_checksum(const std::filesystem::path& path, const std::function<bool()>& keep_going);
std::string pixels_checksum(const Image<double>& image);

}  // namespace phidecon
