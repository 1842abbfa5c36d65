// What a run on files is asked to do.
#pragma once

#include <filesystem>

#include "src/imaging/options/open_options.hpp"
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
  OptionNames given;         // the options that the user stated
  bool restores = false;     // works out the others, as `restore` does
  bool same_choice = false;  // every input takes the prior and lambda of the first

  std::vector<std::string> inputs;
  std::vector<std::string> psfs;  // files or specs
  std::filesystem::path background;
  std::filesystem::path mask;
  std::filesystem::path truth;
  ReadOptions read;
  bool srgb = false;
  std::optional<bool> dq;  // whether to leave out what a FITS file's DQ extension flags; if empty, as `restores`

  OutputNames outputs;
  WriteOptions write;

  std::optional<Index> memory;
  std::optional<Index> tile;
  bool resume = false;
  bool dry_run = false;

  const Options& options() const { return channels[0]; }
  OptionNames open() const { return restores ? options_left_open(given) : OptionNames(); }
  bool keeps_layers() const { return !outputs.points.empty() || !outputs.smooth.empty(); }
};

}  // namespace phidecon
