#include "src/platform/file.hpp"

#include <fcntl.h>
#include <fnmatch.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <phidecon/error.hpp>
#include <system_error>
#include <utility>

#include "src/support/text.hpp"

namespace phidecon {

std::string quoted_name(const std::filesystem::path& path) { return "'" + printable(path.string()) + "'"; }

std::string errno_text() { return lower_case(std::generic_category().message(errno)); }

bool name_matches(const std::string& pattern, const std::string& name) {
  return fnmatch(pattern.c_str(), name.c_str(), 0) == 0;
}

File::File(File&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)), name_(std::move(other.name_)) {}

File& File::operator=(File&& other) noexcept {
  std::swap(descriptor_, other.descriptor_);
  std::swap(name_, other.name_);
  return *this;
}

File::~File() {
  if (descriptor_ >= 0) close(descriptor_);
}

File File::open_input(const std::filesystem::path& path) {
  // Without O_NONBLOCK, opening a pipe would wait for a writer.
  File file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK), path);
  struct stat status = {};
  if (file.descriptor_ < 0 || fstat(file.descriptor_, &status) != 0) throw InputError(errno_text());
  if (S_ISDIR(status.st_mode)) throw InputError("it is a folder");
  if (!S_ISREG(status.st_mode)) throw InputError("it is not a regular file");
  if (status.st_size == 0) throw InputError("it is empty");
  return file;
}

std::optional<File> File::open_locked(const std::filesystem::path& path) {
  File file(open(path.c_str(), O_RDWR | O_CLOEXEC), path);
  if (file.descriptor_ < 0) throw InputError("cannot open " + quoted_name(path) + ": " + errno_text());
  if (flock(file.descriptor_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) return std::nullopt;
  return file;
}

Index File::size() const {
  struct stat status = {};
  if (fstat(descriptor_, &status) != 0) throw InputError(errno_text());
  return status.st_size;
}

void File::require(Index offset, Index bytes) const {
  if (offset >= 0 && bytes >= 0 && offset <= size() && bytes <= size() - offset) return;
  throw InputError("it is truncated or corrupt: its header claims " + std::to_string(bytes) + " bytes at offset " +
                   std::to_string(offset) + ", but the file has " + std::to_string(size()));
}

void File::read(Index offset, Index bytes, void* to) const {
  for (Index done = 0; done < bytes;) {
    const ssize_t count = pread(descriptor_, static_cast<char*>(to) + done, bytes - done, offset + done);
    if (count == 0) throw InputError("it is truncated");
    if (count < 0 && errno != EINTR) throw InputError(errno_text());
    done += std::max<ssize_t>(count, 0);
  }
}

Index File::read_some(Index offset, Index bytes, void* to) const noexcept {
  return pread(descriptor_, to, static_cast<std::size_t>(bytes), offset);
}

std::string File::head(Index bytes) const {
  std::string text(static_cast<std::size_t>(std::min(bytes, size())), '\0');
  read(0, std::ssize(text), text.data());
  return text;
}

void File::fail_to_write() const {
  const std::string cause = errno_text();
  throw Error("cannot write " + quoted_name(name_) + ": " + cause);
}

void File::write(Index offset, Index bytes, const void* from) const {
  for (Index done = 0; done < bytes;) {
    const ssize_t count = pwrite(descriptor_, static_cast<const char*>(from) + done, bytes - done, offset + done);
    if (count < 0 && errno != EINTR) fail_to_write();
    done += std::max<ssize_t>(count, 0);
  }
}

void File::append(std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = ::write(descriptor_, bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) fail_to_write();
    bytes.remove_prefix(static_cast<std::size_t>(std::max<ssize_t>(count, 0)));
  }
}

void File::resize(Index bytes) const {
  if (ftruncate(descriptor_, bytes) != 0) fail_to_write();
}

void File::flush_to_disk() const {
  if (fdatasync(descriptor_) != 0 && errno != EINVAL) fail_to_write();
}

}  // namespace phidecon
