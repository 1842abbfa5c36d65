// The CSV file of --trace. A figure that was not measured is an empty cell.
#pragma once

#include <phidecon/summary.hpp>

#include "src/platform/output_file.hpp"

namespace phidecon {

class TraceWriter {
 public:
  TraceWriter(const std::filesystem::path& path, bool overwrite, bool has_truth);

  void add(Index part, const Progress& progress);
  void commit() { output_.commit(); }

 private:
  OutputFile output_;
  bool has_truth_;
};

}  // namespace phidecon
