// An open file, read and written at offsets.
#pragma once

#include <filesystem>
#include <optional>
#include <phidecon/image.hpp>
#include <string>

namespace phidecon {

class File {
 public:
  // Takes over the descriptor. `name` is for messages.
  File(int descriptor, std::string name) : descriptor_(descriptor), name_(std::move(name)) {}
  File(File&& other) noexcept;
  File& operator=(File&& other) noexcept;
  ~File();

  // Throws InputError, with the cause but not the name, unless it is a regular file that can be read.
  static File open_input(const std::filesystem::path& path);

  // For reading and writing, and locked against other processes. Empty if one has the lock.
  static std::optional<File> open_locked(const std::filesystem::path& path);

  int descriptor() const { return descriptor_; }
  // A path to the open file, whatever its name holds and even if it has none.
  std::string stable_path() const { return "/proc/self/fd/" + std::to_string(descriptor_); }
  Index size() const;

  // Throws InputError if the file ends first.
  void read(Index offset, Index bytes, void* to) const;
  // The same, but it gives the count that there was, or -1.
  Index read_some(Index offset, Index bytes, void* to) const noexcept;
  // Up to `bytes` from the start.
  std::string head(Index bytes) const;
  // Throws InputError unless the file has these bytes.
  void require(Index offset, Index bytes) const;

  void write(Index offset, Index bytes, const void* from) const;
  void append(std::string_view bytes) const;
  void resize(Index bytes) const;
  void flush_to_disk() const;
  // Throws Error, with the name and errno's text.
  [[noreturn]] void fail_to_write() const;

 private:
  int descriptor_;
  std::string name_;
};

// For messages: in quotes, and safe on a terminal.
std::string quoted_name(const std::filesystem::path& path);
std::string errno_text();
// As a shell would match it.
bool name_matches(const std::string& pattern, const std::string& name);

}  // namespace phidecon
