// Formats that we do not read, known by their first bytes so that a refusal can say what to do.
#pragma once

#include <filesystem>
#include <string_view>

namespace phidecon {

// Throws InputError if it knows the format. `head` is the file's first 256 bytes.
void refuse_foreign_file(std::string_view head, const std::filesystem::path& name);

bool is_zarr_store(const std::filesystem::path& folder);

[[noreturn]] void refuse_camera_raw();
[[noreturn]] void refuse_zarr();

}  // namespace phidecon
