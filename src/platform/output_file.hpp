// A file that appears whole or not at all.
#pragma once

#include "src/platform/file.hpp"

namespace phidecon {

// It is written with no name where the file system allows that, so even a killed process leaves nothing behind.
// Elsewhere it has a hidden temporary name. A device or pipe, such as /dev/stdout, is written directly.
class OutputFile {
 public:
  // Throws InputError if the path cannot be written, or exists and `overwrite` is false.
  OutputFile(const std::filesystem::path& path, bool overwrite);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  const File& file() const { return file_; }
  void commit();

 private:
  File create();
  std::filesystem::path temporary_name() const;

  std::filesystem::path path_;
  bool overwrite_;
  bool is_stream_ = false;
  std::filesystem::path temporary_;
  File file_;
};

// An unnamed file in the system's temporary folder.
File scratch_file();

}  // namespace phidecon
