// What a file records of how it was made: a JSON object, under the name phidecon.
#pragma once

#include <string>
#include <string_view>

#include "src/data/image_info.hpp"

namespace phidecon {

// For Metadata::deconvolved_by, from text that holds such a record. Every release has recorded lambda for a result, and
// `convert` passes the sign on.
inline std::string sign_of_restoring(std::string_view record) {
  const auto has = [&](std::string_view key) { return record.find(key) != std::string_view::npos; };
  return has(R"("lambda":)") || has(R"("deconvolved_by":)") ? "phidecon's record in it says so" : "";
}

inline std::string record_of_copy(const ImageInfo& image) {
  return image.metadata.deconvolved_by.empty() ? "" : R"({"deconvolved_by":"what it was copied from"})";
}

}  // namespace phidecon
