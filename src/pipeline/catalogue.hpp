// The stars of a run as a table: CSV, or FITS if the file's suffix says so.
#pragma once

#include <filesystem>
#include <phidecon/summary.hpp>

#include "src/data/image_info.hpp"

namespace phidecon {

// The file's bytes. There is a column for the plane, the channel or the time only if the image has several.
std::string catalogue_of(const std::vector<Star>& stars, const ImageInfo& image, const std::filesystem::path& path);

}  // namespace phidecon
