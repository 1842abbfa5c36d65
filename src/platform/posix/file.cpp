#include "src/platform/file.hpp"

#include <fcntl.h>
#include <fnmatch.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <phidecon/error.hpp>
#include <system_error>

#include "src/support/text.hpp"

namespace phidecon {
namespace {

int descriptor_of(const File& file) { return static_cast<int>(file.handle()); }

// macOS refuses 2 GiB at once.
std::size_t portion_of(Index bytes) { return static_cast<std::size_t>(std::min(bytes, Index{1} << 30)); }

}  // namespace

std::string errno_text() { return lower_case(std::generic_category().message(errno)); }

bool name_matches(const std::string& pattern, const std::string& name) {
  return fnmatch(pattern.c_str(), name.c_str(), 0) == 0;
}

std::filesystem::path identity_of(const std::filesystem::path& path) {
  std::error_code error;
  const std::filesystem::path resolved =
      std::filesystem::weakly_canonical(std::filesystem::absolute(path, error), error);
  if (error) return path;
  return resolved.has_filename() ? resolved : resolved.parent_path();
}

File::~File() {
  if (handle_ != kNone) close(descriptor_of(*this));
}

File File::open_input(const std::filesystem::path& path) {
  // Without O_NONBLOCK, opening a pipe would wait for a writer.
  File file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK), path);
  struct stat status = {};
  if (file.handle_ == kNone || fstat(descriptor_of(file), &status) != 0) throw InputError(errno_text());
  if (S_ISDIR(status.st_mode)) throw InputError("it is a folder");
  if (!S_ISREG(status.st_mode)) throw InputError("it is not a regular file");
  if (status.st_size == 0) throw InputError("it is empty");
  return file;
}

std::optional<File> File::open_locked(const std::filesystem::path& path) {
  File file(open(path.c_str(), O_RDWR | O_CLOEXEC), path);
  if (file.handle_ == kNone) throw InputError("cannot open " + quoted_name(path) + ": " + errno_text());
  if (flock(descriptor_of(file), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) return std::nullopt;
  return file;
}

std::string File::path_for_fopen() const {
#ifdef __linux__
  return "/proc/self/fd/" + std::to_string(handle_);
#else
  return "/dev/fd/" + std::to_string(handle_);
#endif
}

Index File::size() const {
  struct stat status = {};
  if (fstat(descriptor_of(*this), &status) != 0) throw InputError(errno_text());
  return status.st_size;
}

Index File::read_once(Index offset, Index bytes, void* to) const noexcept {
  return pread(descriptor_of(*this), to, portion_of(bytes), offset);
}

Index File::write_once(Index offset, Index bytes, const void* from) const noexcept {
  return offset == kAtEnd ? ::write(descriptor_of(*this), from, portion_of(bytes))
                          : pwrite(descriptor_of(*this), from, portion_of(bytes), offset);
}

void File::resize(Index bytes) const {
  if (ftruncate(descriptor_of(*this), bytes) != 0) fail_to_write();
}

void File::flush_to_disk() const {
#ifdef __linux__
  const int failed = fdatasync(descriptor_of(*this));
#else
  const int failed = fsync(descriptor_of(*this));
#endif
  if (failed != 0 && errno != EINVAL) fail_to_write();
}

}  // namespace phidecon
