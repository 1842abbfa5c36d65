// What a run on files is asked to do.
#pragma once

#include <filesystem>
#include <phidecon/options.hpp>
#include <set>

#include "src/io/image_files.hpp"
#include "src/io/image_output.hpp"

namespace phidecon {

// Where the results go: files, or folders. Empty ones are not wanted.
struct OutputNames {
  std::string image;
  std::string points;
  std::string smooth;
  std::string summary;
  std::string trace;
  std::string report;
};

struct JobSettings {
  // One for all channels, or one for each. They differ only in the options that a channel may have for itself.
  std::vector<Options> channels = {Options()};
  std::set<std::string, std::less<>> given;  // the names of the options that the user stated

  std::vector<std::string> inputs;
  std::vector<std::string> psfs;  // files or specs
  std::filesystem::path background;
  std::filesystem::path mask;
  std::filesystem::path truth;
  ReadOptions read;
  bool srgb = false;

  OutputNames outputs;
  WriteOptions write;

  std::optional<Index> memory;
  std::optional<Index> tile;
  bool resume = false;
  bool dry_run = false;

  const Options& options() const { return channels[0]; }
  bool keeps_layers() const { return !outputs.points.empty() || !outputs.smooth.empty(); }
};

}  // namespace phidecon
