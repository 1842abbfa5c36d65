#include <fcntl.h>
#include <io.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <phidecon/error.hpp>
#include <system_error>

#include "src/platform/windows/system.hpp"
#include "src/support/text.hpp"

// It needs windows.h first.
#include <shlwapi.h>

namespace phidecon {
namespace {

namespace fs = std::filesystem;

DWORD portion_of(Index bytes) { return static_cast<DWORD>(std::min(bytes, Index{1} << 30)); }

OVERLAPPED position_at(Index offset) {
  OVERLAPPED position = {};
  position.Offset = static_cast<DWORD>(offset);
  position.OffsetHigh = static_cast<DWORD>(static_cast<std::uint64_t>(offset) >> 32U);
  return position;
}

// With links, short names and mapped drives resolved. Empty if there is no such file.
fs::path final_path_of(const fs::path& path) {
  const File file(open_shared(path, 0, OPEN_EXISTING, FILE_FLAG_BACKUP_SEMANTICS), path);
  constexpr DWORD kLongestPath = 32768;
  std::wstring name(kLongestPath, L'\0');
  name.resize(std::min(GetFinalPathNameByHandleW(handle_of(file), name.data(), kLongestPath, 0), kLongestPath));
  return name;
}

}  // namespace

void note_last_error() {
  const DWORD error = GetLastError();
  if (error == ERROR_SHARING_VIOLATION || error == ERROR_LOCK_VIOLATION) {
    errno = EBUSY;
  } else if (error == ERROR_INVALID_NAME) {
    errno = EILSEQ;
  } else {
    const std::error_condition condition = std::system_category().default_error_condition(static_cast<int>(error));
    errno = condition.category() == std::generic_category() ? condition.value() : EIO;
  }
}

std::string errno_text() {
  if (errno == EBUSY) return "another program has it open";
  if (errno == EILSEQ) return "Windows does not allow that name";
  return lower_case(std::generic_category().message(errno));
}

std::wstring extended(const fs::path& path) {
  std::error_code ignored;
  const std::wstring whole = fs::absolute(path, ignored).native();  // by GetFullPathNameW, so with no dots or slashes
  if (whole.size() < MAX_PATH - 12 || whole.starts_with(LR"(\\?\)") || whole.starts_with(LR"(\\.\)"))
    return path.native();
  return whole.starts_with(LR"(\\)") ? LR"(\\?\UNC)" + whole.substr(1) : LR"(\\?\)" + whole;
}

File::Handle open_shared(const fs::path& path, DWORD access, DWORD creation, DWORD flags) {
  HANDLE handle = CreateFileW(extended(path).c_str(), access, FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE,
                              nullptr, creation, flags, nullptr);
  if (handle == INVALID_HANDLE_VALUE) note_last_error();
  return reinterpret_cast<File::Handle>(handle);
}

bool name_matches(const std::string& pattern, const std::string& name) {
  return PathMatchSpecW(fs::path(name).c_str(), fs::path(pattern).c_str()) != 0;
}

// Windows takes A.tif and a.tif for one file.
fs::path identity_of(const fs::path& path) {
  std::error_code ignored;
  fs::path existing = fs::absolute(path, ignored).lexically_normal();
  if (!existing.has_filename()) existing = existing.parent_path();
  std::wstring rest;
  for (; existing.has_relative_path() && final_path_of(existing).empty(); existing = existing.parent_path())
    rest.insert(0, L"\\" + existing.filename().native());
  std::wstring name = final_path_of(existing);
  if (name.empty()) name = existing;
  if (name.ends_with(L'\\') && !rest.empty()) name.pop_back();
  name += rest;
  CharLowerBuffW(name.data(), static_cast<DWORD>(name.size()));
  return name;
}

File::~File() {
  if (handle_ != kNone) CloseHandle(handle_of(*this));
}

File File::open_input(const fs::path& path) {
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) throw InputError("it is a folder");
  File file(open_shared(path, GENERIC_READ), path);
  if (file.handle_ == kNone) throw InputError(errno_text());
  if (GetFileType(handle_of(file)) != FILE_TYPE_DISK) throw InputError("it is not a regular file");
  if (file.size() == 0) throw InputError("it is empty");
  return file;
}

std::optional<File> File::open_locked(const fs::path& path) {
  File file(open_shared(path, GENERIC_READ | GENERIC_WRITE), path);
  if (file.handle_ == kNone) throw InputError("cannot open " + quoted_name(path) + ": " + errno_text());
  // A lock here keeps readers out too, so it is on a byte far beyond the end.
  OVERLAPPED beyond = position_at(Index{1} << 62);
  if (LockFileEx(handle_of(file), LOCKFILE_EXCLUSIVE_LOCK | LOCKFILE_FAIL_IMMEDIATELY, 0, 1, 0, &beyond) == 0 &&
      GetLastError() == ERROR_LOCK_VIOLATION)
    return std::nullopt;
  return file;
}

std::string File::path_for_fopen() const { return fs::absolute(name_).string(); }

Index File::size() const {
  LARGE_INTEGER bytes = {};
  if (GetFileSizeEx(handle_of(*this), &bytes) != 0) return bytes.QuadPart;
  note_last_error();
  throw InputError(errno_text());
}

Index File::read_once(Index offset, Index bytes, void* to) const noexcept {
  OVERLAPPED position = position_at(offset);
  DWORD count = 0;
  if (ReadFile(handle_of(*this), to, portion_of(bytes), &count, &position) != 0 || GetLastError() == ERROR_HANDLE_EOF)
    return count;
  note_last_error();
  return -1;
}

// Windows too takes an offset of -1 for the end. A console or a pipe takes no offset.
Index File::write_once(Index offset, Index bytes, const void* from) const noexcept {
  OVERLAPPED position = position_at(offset);
  const bool is_stream = offset == kAtEnd && GetFileType(handle_of(*this)) != FILE_TYPE_DISK;
  DWORD count = 0;
  if (WriteFile(handle_of(*this), from, portion_of(bytes), &count, is_stream ? nullptr : &position) != 0) return count;
  note_last_error();
  return -1;
}

void File::resize(Index bytes) const {
  FILE_END_OF_FILE_INFO end = {};
  end.EndOfFile.QuadPart = bytes;
  if (SetFileInformationByHandle(handle_of(*this), FileEndOfFileInfo, &end, sizeof end) != 0) return;
  note_last_error();
  fail_to_write();
}

void File::flush_to_disk() const {
  if (FlushFileBuffers(handle_of(*this)) != 0) return;
  note_last_error();
  fail_to_write();
}

}  // namespace phidecon

// The linker sends CFITSIO's _wfopen here (--wrap), since the C library's cannot open a scratch file, and keeps its
// file from being replaced. It is imported from a DLL, so what is wrapped is the pointer to it.
// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
extern "C" {
using WideOpen = std::FILE* (*)(const wchar_t* name, const wchar_t* mode);
extern WideOpen __real___imp__wfopen;

WideOpen __wrap___imp__wfopen = [](const wchar_t* name, const wchar_t* mode) noexcept -> std::FILE* {
  if (std::wstring_view(mode) != L"rb") return __real___imp__wfopen(name, mode);
  const phidecon::File::Handle handle = phidecon::open_shared(name, GENERIC_READ);
  return handle == phidecon::File::kNone ? nullptr : _fdopen(_open_osfhandle(handle, _O_RDONLY | _O_BINARY), "rb");
};
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
