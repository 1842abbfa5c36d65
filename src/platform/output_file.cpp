#include "src/platform/output_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <phidecon/error.hpp>
#include <random>

namespace phidecon {
namespace {

namespace fs = std::filesystem;

constexpr mode_t kMode = 0666;

[[noreturn]] void refuse(const fs::path& path, const std::string& cause) {
  throw InputError("cannot write " + quoted_name(path) + ": " + cause);
}

fs::path folder_of(const fs::path& path) { return path.has_parent_path() ? path.parent_path() : "."; }

}  // namespace

OutputFile::OutputFile(const fs::path& path, bool overwrite) : path_(path), overwrite_(overwrite), file_(create()) {}

OutputFile::~OutputFile() {
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

fs::path OutputFile::temporary_name() const {
  return folder_of(path_) / (".phidecon-" + std::to_string(std::random_device()()) + ".partial");
}

File OutputFile::create() {
  std::error_code error;
  const fs::file_status status = fs::status(path_, error);
  if (error && status.type() != fs::file_type::not_found) refuse(path_, error.message());
  if (fs::is_directory(status) || !path_.has_filename()) refuse(path_, "it is a folder");
  int descriptor = -1;
  is_stream_ = path_ == "/dev/stdout" || path_ == "/dev/stderr" || (fs::exists(status) && !fs::is_regular_file(status));
  if (is_stream_) {
    descriptor = open(path_.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC);
  } else {
    if (!overwrite_ && fs::exists(fs::symlink_status(path_, error))) {
      refuse(path_, "it exists; --overwrite replaces it");
    }
    if (fs::exists(status) && fs::is_symlink(path_, error)) path_ = fs::canonical(path_);
    if (!fs::is_directory(folder_of(path_), error)) refuse(path_, "its folder does not exist");
    descriptor = open(folder_of(path_).c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, kMode);
    if (descriptor < 0) {
      const fs::path name = temporary_name();
      descriptor = open(name.c_str(), O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, kMode);
      if (descriptor >= 0) temporary_ = name;
    }
  }
  if (descriptor < 0) refuse(path_, errno_text());
  return {descriptor, path_};
}

void OutputFile::commit() {
  if (is_stream_) return;
  file_.flush_to_disk();
  if (temporary_.empty()) {
    // A link never replaces a file, so it is the whole commit unless one is to be replaced.
    const std::string unnamed = file_.stable_path();
    if (linkat(AT_FDCWD, unnamed.c_str(), AT_FDCWD, path_.c_str(), AT_SYMLINK_FOLLOW) == 0) return;
    if (errno != EEXIST || !overwrite_) file_.fail_to_write();
    temporary_ = temporary_name();
    if (linkat(AT_FDCWD, unnamed.c_str(), AT_FDCWD, temporary_.c_str(), AT_SYMLINK_FOLLOW) != 0) file_.fail_to_write();
  } else if (!overwrite_ && access(path_.c_str(), F_OK) == 0) {
    errno = EEXIST;
    file_.fail_to_write();
  }
  if (rename(temporary_.c_str(), path_.c_str()) != 0) file_.fail_to_write();
  temporary_.clear();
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
