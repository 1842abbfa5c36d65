#include "src/platform/file.hpp"

#include <algorithm>
#include <cerrno>
#include <phidecon/error.hpp>
#include <utility>

#include "src/support/text.hpp"

namespace phidecon {

std::string quoted_name(const std::filesystem::path& path) { return "'" + printable(path.string()) + "'"; }

File::File(File&& other) noexcept : handle_(std::exchange(other.handle_, kNone)), name_(std::move(other.name_)) {}

File& File::operator=(File&& other) noexcept {
  std::swap(handle_, other.handle_);
  std::swap(name_, other.name_);
  return *this;
}

void File::require(Index offset, Index bytes) const {
  if (offset >= 0 && bytes >= 0 && offset <= size() && bytes <= size() - offset) return;
  throw InputError("it is truncated or corrupt: its header claims " + std::to_string(bytes) + " bytes at offset " +
                   std::to_string(offset) + ", but the file has " + std::to_string(size()));
}

Index File::try_to_read(Index offset, Index bytes, void* to) const noexcept {
  Index done = 0;
  while (done < bytes) {
    const Index count = read_once(offset + done, bytes - done, static_cast<char*>(to) + done);
    if (count == 0) break;
    if (count < 0 && errno != EINTR) return -1;
    done += std::max<Index>(count, 0);
  }
  return done;
}

void File::read(Index offset, Index bytes, void* to) const {
  const Index count = try_to_read(offset, bytes, to);
  if (count < bytes) throw InputError(count < 0 ? errno_text() : "it is truncated");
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

bool File::try_to_write(Index offset, Index bytes, const void* from) const noexcept {
  for (Index done = 0; done < bytes;) {
    const Index count =
        write_once(offset == kAtEnd ? kAtEnd : offset + done, bytes - done, static_cast<const char*>(from) + done);
    if (count < 0 && errno != EINTR) return false;
    done += std::max<Index>(count, 0);
  }
  return true;
}

void File::write(Index offset, Index bytes, const void* from) const {
  if (!try_to_write(offset, bytes, from)) fail_to_write();
}

void File::append(std::string_view bytes) const { write(kAtEnd, std::ssize(bytes), bytes.data()); }

}  // namespace phidecon
