// Windows' own header, whose macros (such as `near`) must reach no other folder, and what its users share.
#pragma once

#define WIN32_LEAN_AND_MEAN
#include <windows.h>

#include "src/platform/file.hpp"

namespace phidecon {

inline HANDLE handle_of(const File& file) {
  return reinterpret_cast<HANDLE>(file.handle());  // NOLINT(performance-no-int-to-ptr)
}

// Sets errno from Windows' last error.
void note_last_error();

// In the form that has no limit of 260 characters, if it is near that long.
std::wstring extended(const std::filesystem::path& path);

// Others may read, write, rename and delete it meanwhile, as on POSIX. File::kNone, with errno set, if it fails.
File::Handle open_shared(const std::filesystem::path& path, DWORD access, DWORD creation = OPEN_EXISTING,
                         DWORD flags = FILE_ATTRIBUTE_NORMAL);

}  // namespace phidecon
