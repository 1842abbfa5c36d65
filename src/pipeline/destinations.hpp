// Which files each input of `phidecon deblur` writes.
#pragma once

#include <filesystem>

#include "src/pipeline/claims.hpp"
#include "src/pipeline/job_settings.hpp"

namespace phidecon {

// Empty paths are not wanted.
struct Destination {
  std::filesystem::path input;
  std::filesystem::path image;
  std::filesystem::path summary;
  std::filesystem::path trace;
  std::filesystem::path report;
  std::filesystem::path points;
  std::filesystem::path smooth;
  std::filesystem::path catalogue;
  std::filesystem::path plan;
  bool shares_stem = false;  // with another input's result, so that the names of side files keep the suffix
  std::size_t chip = 0;      // which of the input's it is, if that has several
  std::size_t chips = 1;

  // For one chip by itself, given the HDUs of them all. Each file's name has its HDU.
  Destination of_chip(const std::vector<int>& hdus, std::size_t number) const;
  std::filesystem::path checkpoint() const { return image.string() + ".checkpoint"; }
  // For what was measured in the input, such as "psf" or "sky".
  std::filesystem::path side_file(const std::string& kind) const;
};

struct Destinations {
  std::vector<Destination> of_inputs;
  std::filesystem::path joint_summary;  // one file for many inputs
  Claims claims;
};

// For what is written into a result, which may be published.
std::string without_folder(const std::filesystem::path& path);

// It is one, or ends in a slash.
bool names_folder(const std::filesystem::path& path);

// Makes the folders that are named as such, unless it is a dry run. Throws InputError if two outputs would have
// one path, or one would replace a file that the run reads, other than an input that is named as its own output.
Destinations plan_destinations(const JobSettings& settings);

}  // namespace phidecon
