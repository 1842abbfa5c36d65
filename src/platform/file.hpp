// An open file, read and written at offsets. Names in strings are UTF-8 on Windows.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <phidecon/image.hpp>
#include <string>

namespace phidecon {

class File {
 public:
  // A descriptor, or Windows' HANDLE.
  using Handle = std::intptr_t;
  static constexpr Handle kNone = -1;

  // Takes over the handle. `name` is for messages.
  File(Handle handle, std::filesystem::path name) : handle_(handle), name_(std::move(name)) {}
  File(File&& other) noexcept;
  File& operator=(File&& other) noexcept;
  ~File();

  // Throws InputError, with the cause but not the name, unless it is a regular file that can be read.
  static File open_input(const std::filesystem::path& path);

  // For reading and writing, and locked against other processes. Empty if one has the lock.
  static std::optional<File> open_locked(const std::filesystem::path& path);

  Handle handle() const { return handle_; }
  // For a library that insists on fopen: a path to the open file, even if that has been given no name.
  std::string path_for_fopen() const;
  Index size() const;

  // Throws InputError if the file ends first.
  void read(Index offset, Index bytes, void* to) const;
  // The same, but it gives the count that there was, or -1.
  Index try_to_read(Index offset, Index bytes, void* to) const noexcept;
  // Up to `bytes` from the start.
  std::string head(Index bytes) const;
  // Throws InputError unless the file has these bytes.
  void require(Index offset, Index bytes) const;

  void write(Index offset, Index bytes, const void* from) const;
  bool try_to_write(Index offset, Index bytes, const void* from) const noexcept;
  void append(std::string_view bytes) const;
  void resize(Index bytes) const;
  void flush_to_disk() const;
  // Throws Error, with the name and errno's text.
  [[noreturn]] void fail_to_write() const;

 private:
  static constexpr Index kAtEnd = -1;
  // One call to the system. It gives the count, which may fall short, or -1 and sets errno.
  Index read_once(Index offset, Index bytes, void* to) const noexcept;
  Index write_once(Index offset, Index bytes, const void* from) const noexcept;

  Handle handle_;
  std::filesystem::path name_;
};

// For messages: in quotes, and safe on a terminal.
std::string quoted_name(const std::filesystem::path& path);
std::string errno_text();
// As the system's shell would match it.
bool name_matches(const std::string& pattern, const std::string& name);
// The same for all the ways of naming a file, which need not exist yet. It is for comparing, not for opening.
std::filesystem::path identity_of(const std::filesystem::path& path);

}  // namespace phidecon
