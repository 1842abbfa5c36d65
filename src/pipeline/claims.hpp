// The paths that a command reads and writes, so that nothing it writes can replace anything else of them.
#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

namespace phidecon {

// Each member throws InputError for a clash. `use` is for its message, and an empty path is ignored.
class Claims {
 public:
  // An image's name: a file or a part of one, a Zarr store, or a folder or pattern of planes.
  void read(const std::filesystem::path& name, const std::string& use);
  void write(const std::filesystem::path& path, const std::string& use);
  // The same for an output that the user named outright. It may replace `input`, if that holds no more than is read.
  void write_named(const std::filesystem::path& path, const std::string& use, const std::filesystem::path& input);

 private:
  void claim_companions();

  std::multimap<std::filesystem::path, std::string> uses_;
  std::vector<std::pair<std::filesystem::path, std::string>> unopened_;
};

bool is_same_path(const std::filesystem::path& first, const std::filesystem::path& second);

}  // namespace phidecon
