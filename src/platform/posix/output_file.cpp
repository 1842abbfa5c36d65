#include "src/platform/output_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>

namespace phidecon {

namespace fs = std::filesystem;

bool OutputFile::names_stream() const {
  std::error_code ignored;
  return fs::is_other(path_, ignored);
}

File::Handle OutputFile::open_stream() const { return open(path_.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC); }

File::Handle OutputFile::open_temporary() {
  constexpr mode_t kMode = 0666;
#ifdef O_TMPFILE
  if (const int unnamed = open(folder().c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, kMode); unnamed >= 0) return unnamed;
#endif
  const fs::path name = temporary_name();
  const int descriptor = open(name.c_str(), O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, kMode);
  if (descriptor >= 0) temporary_ = name;
  return descriptor;
}

void OutputFile::put_in_place() {
  if (temporary_.empty()) {
    // A link never replaces a file, so it is the whole commit unless one is to be replaced.
    const std::string unnamed = file_.path_for_fopen();
    if (linkat(AT_FDCWD, unnamed.c_str(), AT_FDCWD, path_.c_str(), AT_SYMLINK_FOLLOW) == 0) return;
    if (errno != EEXIST || !overwrite_) file_.fail_to_write();
    temporary_ = temporary_name();
    if (linkat(AT_FDCWD, unnamed.c_str(), AT_FDCWD, temporary_.c_str(), AT_SYMLINK_FOLLOW) != 0) file_.fail_to_write();
  } else if (!overwrite_ && access(path_.c_str(), F_OK) == 0) {
    errno = EEXIST;
    file_.fail_to_write();
  }
  if (rename(temporary_.c_str(), path_.c_str()) != 0) file_.fail_to_write();
}

File scratch_file() {
  std::string name = fs::temp_directory_path() / "phidecon-XXXXXX";
  const int descriptor = mkostemp(name.data(), O_CLOEXEC);
  File file(descriptor, name);
  if (descriptor < 0) file.fail_to_write();
  unlink(name.c_str());
  return file;
}

}  // namespace phidecon
