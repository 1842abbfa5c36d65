// The program's commands, and their arguments as the command line gives them.
#pragma once

#include <map>

#include "src/pipeline/psf_job.hpp"

namespace phidecon {

enum ExitStatus : std::uint8_t { kDone = 0, kFailed = 1, kBadInput = 2, kInterrupted = 130 };

struct OutputArguments {
  std::string path;
  std::string type;
  std::string scale;
  bool overwrite = false;
  bool flips_rows = false;

  // Throws InputError for a value that is not valid.
  WriteOptions options() const;
};

struct DeblurArguments {
  JobSettings job;                                         // what needs no interpreting
  std::map<std::string, std::string, std::less<>> stated;  // the text of the other flags, by name
  OutputArguments output;
  bool quiet = false;
};

struct SimulateArguments {
  std::string input;
  JobSettings job;
  double peak = 0;
  double background = 0;
  std::uint64_t seed = 0;
  std::string boundary = "open";
  bool no_noise = false;
  std::string truth_output;
  OutputArguments output;
};

struct PsfArguments {
  std::string spec;
  std::string image;  // to measure it in
  JobSettings job;
  BeadSizes sizes;
  OutputArguments output;
  bool quiet = false;
};

struct InfoArguments {
  std::string input;
  ReadOptions read;
  bool json = false;
};

struct BenchArguments {
  std::vector<std::string> problems;
  std::vector<std::string> precisions = {"float", "double"};
  std::vector<std::string> paths;
  std::string method = "auto";
  std::string boundary = "open";
  std::string convolution = "auto";
  Options options = {.iterations = 60};
  bool quick = false;
  std::string json;
  std::string plot;
  bool overwrite = false;
};

ExitStatus deblur(const DeblurArguments& arguments);
ExitStatus simulate(const SimulateArguments& arguments);
ExitStatus write_psf(const PsfArguments& arguments);
ExitStatus convert(const std::string& input, const ReadOptions& read, const OutputArguments& wanted);
ExitStatus info(const InfoArguments& arguments);
ExitStatus bench(const BenchArguments& arguments);

// The whole program, given the words after its name. It takes over the process's signals, and does not throw.
ExitStatus run_program(std::vector<std::string> words);

}  // namespace phidecon
