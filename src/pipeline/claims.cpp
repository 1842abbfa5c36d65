#include "src/pipeline/claims.hpp"

#include <algorithm>
#include <phidecon/error.hpp>

#include "src/io/file_stack.hpp"
#include "src/io/foreign_formats.hpp"
#include "src/io/image_files.hpp"
#include "src/platform/file.hpp"

namespace phidecon {
namespace {

namespace fs = std::filesystem;

bool is_within(const fs::path& inner, const fs::path& outer) {
  return std::ranges::mismatch(outer, inner).in1 == outer.end();
}

// Empty if it cannot be read, which whatever reads it will report.
std::optional<ImageInfo> info_of(const fs::path& name) {
  try {
    return open_image(name)->info;
  } catch (const InputError&) {
    return std::nullopt;
  }
}

}  // namespace

bool is_same_path(const fs::path& first, const fs::path& second) { return identity_of(first) == identity_of(second); }

void Claims::read(const fs::path& name, const std::string& use) {
  if (name.empty()) return;
  const fs::path file = ImageName(name).file;
  for (const fs::path& path : names_file_stack(file) && !is_zarr_store(file) ? files_of_stack(file) : std::vector{file})
    uses_.emplace(identity_of(path), use);
  if (!is_zarr_store(file)) unopened_.emplace_back(name, use);
}

// An image's header may name other files that hold its planes. Finding them takes a look into every input.
void Claims::claim_companions() {
  for (const auto& [name, use] : std::exchange(unopened_, {})) {
    for (const fs::path& other : info_of(name).value_or(ImageInfo()).other_files) {
      if (!uses_.contains(identity_of(other))) uses_.emplace(identity_of(other), "a part of " + use);
    }
  }
}

// A Zarr store is a folder, so one path may also lie inside the other.
void Claims::write(const fs::path& path, const std::string& use) {
  if (path.empty()) return;
  std::error_code ignored;
  if (fs::is_regular_file(path, ignored)) claim_companions();
  const fs::path identity = identity_of(path);
  if (const auto other = uses_.lower_bound(identity); other != uses_.end() && is_within(other->first, identity)) {
    throw InputError(other->first == identity
                         ? quoted_name(path) + " would be both " + other->second + " and " + use
                         : quoted_name(path) + " holds " + other->second + ", so it cannot be " + use);
  }
  for (fs::path outer = identity.parent_path(); outer.has_relative_path(); outer = outer.parent_path()) {
    if (const auto other = uses_.find(outer); other != uses_.end())
      throw InputError(quoted_name(path) + " is inside " + other->second + ", so it cannot be " + use);
  }
  uses_.emplace(identity, use);
}

void Claims::write_named(const fs::path& path, const std::string& use, const fs::path& input) {
  if (!path.empty() && is_same_path(path, ImageName(input).file) && uses_.count(identity_of(path)) == 1) {
    if (info_of(input).value_or(ImageInfo()).holds_more) {
      throw InputError(quoted_name(path) + " holds more than the image that is read, so " + use +
                       " cannot replace it; name another output");
    }
    claim_companions();
    uses_.erase(identity_of(path));
  }
  write(path, use);
}

}  // namespace phidecon
