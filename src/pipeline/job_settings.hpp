// What a run on files is asked to do: a request, and the names of the files.
#pragma once

#include <filesystem>
#include <map>

#include "src/io/image_files.hpp"
#include "src/io/image_output.hpp"
#include "src/plan/request.hpp"

namespace phidecon {

// Where the results go: files, or folders. Empty ones are not wanted.
struct OutputNames {
  std::string image;
  std::string points;
  std::string smooth;
  std::string summary;
  std::string trace;
  std::string report;
  std::string catalogue;
  std::string plan;
};

struct JobSettings {
  Request request;  // its PSFs are read from `psfs` when the run begins
  std::vector<std::string> inputs;
  std::vector<std::string> psfs;                               // files or specs
  std::map<std::size_t, GivenPsf> psf_arrays;                  // by their places in `psfs`, which then only name them
  std::map<std::string, std::string, std::less<>> companions;  // files, by their names in kRoles
  ReadOptions read;
  bool all_series = false;   // each image in a file is an input
  bool same_choice = false;  // every input takes the prior and lambda of the first
  OutputNames outputs;
  WriteOptions write;
  bool resume = false;
  bool dry_run = false;

  // Empty if there is none.
  std::string companion(std::string_view role) const {
    const auto found = companions.find(role);
    return found != companions.end() ? found->second : "";
  }

  // As Request's, for these members too.
  bool state(std::string_view name, const std::string& text);
  void settle();
};

// "auto" is 0. Throws InputError for text that is not valid.
double parse_output_scale(const std::string& text);

}  // namespace phidecon
