// What a run on files is asked to do.
#pragma once

#include <filesystem>
#include <phidecon/options.hpp>

#include "src/io/image_files.hpp"

namespace phidecon {

struct JobSettings {
  Options options;
  std::vector<double> lambdas;  // one for all channels or one for each; chosen if empty
  bool has_z_weight = false;    // otherwise the file's pixel size sets it

  std::vector<std::string> psfs;  // files or specs
  std::filesystem::path background;
  std::filesystem::path mask;
  std::filesystem::path truth;
  ReadOptions read;
  bool srgb = false;

  std::optional<Index> memory;
  std::optional<Index> tile;
  bool trace = false;
  bool resume = false;
  bool overwrite = false;
};

}  // namespace phidecon
