// A file that appears whole or not at all.
#pragma once

#include "src/platform/file.hpp"

namespace phidecon {

// On Linux it is written with no name where the file system allows that, and on Windows it is marked for deletion
// until it is whole, so even a killed process leaves nothing behind. Elsewhere it has a hidden temporary name.
// A device or pipe is written directly; /dev/stdout and /dev/stderr mean the same on every system.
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
  std::filesystem::path folder() const;
  std::filesystem::path temporary_name() const;

  // Each system has its own of these. One that fails gives File::kNone and sets errno.
  bool names_stream() const;
  File::Handle open_stream() const;
  File::Handle open_temporary();
  void put_in_place();

  std::filesystem::path path_;
  bool overwrite_;
  bool is_stream_ = false;
  std::filesystem::path temporary_;
  File file_;
};

// A file in the system's temporary folder, which goes when it is closed.
File scratch_file();

}  // namespace phidecon
